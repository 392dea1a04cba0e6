import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { findAccountOfPayer } from "~/billing/links/links";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, HOUR, toIso } from "~/model/time";
import { withQuery } from "~/platform/paths";
import { createEndpoint } from "~/webhooks/outbound/endpoints";
import { startInstall } from "../admin/staff/support";
import { startReceiver } from "../support/receivers";
import { textOf } from "./findings/support";

const LONG_ID = "Org_2NNEqL2nrIRdJ194ndJqAHwEfxC";

async function start(config = {}) {
  const install = await startInstall(config);
  const browser = await install.as("admin");
  await saveAccount(install.services, LONG_ID, { email: "nada@example.com", name: "Nada Labs" }, "api");
  await saveAccount(install.services, "bob", { email: "bob@example.com" }, "api");
  const read = async (path, query = {}) => textOf(await browser.get(withQuery(path, query)));
  return Object.assign(install, { browser, read });
}

test("search takes what is pasted, says why it matched, and never jumps to somebody else", async () => {
  const install = await start();
  const { stripe, browser, read } = install;
  const customer = install.customer(LONG_ID, { email: "Billing@Labs.example" });
  stripe.subscriptions.create(customer, "price_pro");
  const events = stripe.takeEvents();
  await install.deliver(events);
  const target = async (q) => (await browser.get(withQuery("/search", { q }))).headers.location;

  for (const q of [
    "Nada <NADA@example.com>,",
    `"${LONG_ID.toUpperCase()}"`,
    `${LONG_ID.slice(0, 24)}…`,
    `(${customer.toUpperCase()}).`,
  ])
    expect([q, await target(q)]).toEqual([q, `/accounts/${LONG_ID}`]);
  expect(await target(events[0].id.toUpperCase())).toBe(`/events/${events[0].id}`);
  expect(await read(await target("mailto:billing%40labs.example"))).toContain(
    "is the one that this account has in Stripe",
  );
  expect(await read("/search", { q: "lab" })).not.toContain("Results for");
  expect(await read("/search", { q: "example.com" })).toContain("Matched by part of its email");

  const unheardOf = stripe.customers.create({ email: "Ada@Example.com" });
  expect(await read("/search", { q: "<ada@example.com>" })).toMatch(
    new RegExp(`Results for “ada@.*Stripe has the customer ${unheardOf}.*Matched by part of its email`),
  );
});

test("the link dialog searches, creates no account from an email, and tells the second of two people", async () => {
  const install = await start();
  const { stripe, browser, services } = install;
  const [first, second, third] = ["a", "b", "c"].map((name) =>
    stripe.customers.create({ email: `${name}@pay.example` }),
  );
  for (const payer of [first, second, third]) stripe.subscriptions.create(payer, "price_pro");
  await install.runFor(2 * HOUR);
  const choices = async (q) => (await browser.get(withQuery("/search/accounts", { q }))).json();
  const link = (payer, fields, url = `/customers/${payer}`) =>
    browser.postWithCsrf(url, { intent: "link", payer, ...fields });
  const ownerOf = (payer) => findAccountOfPayer(services.db.read, payer);

  expect(await choices("labs")).toMatchObject({
    hits: [{ account: LONG_ID, match: { reason: "name" } }],
    sure: null,
  });
  expect(await choices("Bob <BOB@example.com>")).toMatchObject({ sure: "bob", canCreate: false });
  expect(await choices("a@pay.example")).toMatchObject({ hits: [], canCreate: false });
  for (const asksForNew of [{ create: "on" }, { chosen: "" }]) {
    expect(textOf(await link(first, { account: "a@pay.example", ...asksForNew }))).toContain(
      "an email is not an account's id",
    );
  }
  expect(await ownerOf(first)).toBeNull();

  const { id: finding } = (await install.findings()).find(({ payer }) => payer === first);
  await link(first, { account: "bob@example.com", create: "on" });
  await link(second, { account: "labs", chosen: LONG_ID });
  await link(third, { account: "new_team", chosen: "" });
  expect(await Promise.all([first, second, third].map(ownerOf))).toEqual(["bob", LONG_ID, "new_team"]);

  const late = [
    await link(first, { account: LONG_ID }),
    await link(first, { account: LONG_ID }, `/accounts/${LONG_ID}`),
    await link(first, { account: LONG_ID, intent: "fix", finding }),
    await link(first, { account: LONG_ID, intent: "fix", finding }, "/findings"),
  ];
  for (const answer of late) expect(textOf(answer)).toMatch(/already linked to (the account ("|&quot;))?bob/);
  expect(await ownerOf(first)).toBe("bob");
});

test("each filter takes what its column shows, also in its export, and a reversed period is flagged", async () => {
  const install = await start({ outbound: { allowPrivateAddresses: true } });
  const { services, browser, read, clock } = install;
  const { url } = await startReceiver();
  const terms = { effect: "grant", plan: "team", reason: "A trial", expiresAt: toIso(clock.now() + 5 * DAY) };
  for (const account of [LONG_ID, "bob"]) {
    await createEndpoint(services, { scope: "all", actor: "api" }, { url, account });
    await createOverride(services, account, terms, account === "bob" ? "api" : "admin@example.com");
    install.subscribe(account, "price_pro");
  }
  await install.deliver();
  const accountsIn = async (list, query) => {
    const { body } = await browser.get(withQuery(`/exports/${list}.jsonl`, query));
    return [
      ...new Set(
        body
          .split("\n")
          .filter(Boolean)
          .map((line) => JSON.parse(line).account),
      ),
    ].filter(Boolean);
  };

  const lists = [
    ["/deliveries", "deliveries", "customer"],
    ["/deliveries/sent", "messages", "account"],
    ["/endpoints", "endpoints", "account"],
    ["/audit", "audit", "account"],
    ["/override-history", "override-history", "account"],
  ];
  for (const [path, list, name] of lists) {
    for (const text of ["Nada <NADA@example.com>", LONG_ID.toLowerCase(), `${LONG_ID.slice(0, 24)}…`])
      expect([list, text, await accountsIn(list, { [name]: text })]).toEqual([list, text, [LONG_ID]]);
    const page = await read(path, { [name]: "mailto:nada@example.com" });
    expect([path, page.includes("bob"), /nada@|Org_2N/.test(page)]).toEqual([path, false, true]);
  }
  expect(await accountsIn("override-history", { staff: "the API" })).toEqual(["bob"]);
  expect(
    await accountsIn("audit", { actor: "Admin <ADMIN@example.com>", action: "override.granted" }),
  ).toEqual([LONG_ID]);
  expect(await accountsIn("messages", { type: "Override.Granted" })).toEqual(["bob", LONG_ID]);

  const replay = {
    intent: "replayMessages",
    state: "delivered",
    type: "override.granted",
    account: "BOB@example.com",
  };
  expect(textOf(await browser.postWithCsrf("/deliveries/sent?index", replay))).toContain("Queued 1 message");
  expect(JSON.stringify(await install.trail())).not.toMatch(/(nada|bob)@/i);

  const reversed = { from: toIso(clock.now() + DAY).slice(0, 10), to: toIso(clock.now()).slice(0, 10) };
  for (const [path, list] of lists.filter(([path]) => path !== "/endpoints")) {
    expect(await read(path, reversed)).toMatch(/From is later than To, so nothing can match.*No \w+ matches/);
    expect((await browser.get(withQuery(`/exports/${list}.csv`, reversed))).statusCode).toBe(400);
  }
});
