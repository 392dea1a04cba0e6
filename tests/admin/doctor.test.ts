import { expect, test } from "vitest";
import { runDoctor, runDoctorOnServices } from "~/admin/doctor/doctor";
import { checkAuditTrail } from "~/admin/doctor/install-checks";
import { MINUTE } from "~/model/time";
import { recordAudits } from "~/platform/audit/trail";
import { openStripe } from "~/server/services";
import { NEWER_EVENT_TYPES, REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { createWatchedHarness } from "../reconcile/watched-app/support";
import { createHarness } from "../support/harness";
import { textOf } from "../ui/findings/support";
import { startInstall } from "./staff/support";

const PUBLIC_URL = "https://billing.example.com";

async function createHealthyHarness() {
  const watched = await createWatchedHarness(
    { relay: true, config: { ignorePrices: ["price_unlisted"] } },
    (app) => app.add(1, "free"),
  );
  watched.harness.services.settings.publicUrl = PUBLIC_URL;
  watched.harness.customer("ada");
  await watched.harness.deliver();
  return watched;
}
const failedChecks = ({ checks }) =>
  checks
    .filter(({ state }) => state !== "ok")
    .map(({ name, state, detail, remedy }) => `${name}, ${state}: ${detail} ${remedy}`);

test("a healthy set-up passes every check", async () => {
  const checkup = await runDoctorOnServices((await createHealthyHarness()).harness.services);
  expect([failedChecks(checkup), checkup.checks.length]).toEqual([[], 11]);
});

test.each([
  [
    ({ stripe }) => stripe.faults.forbidden.add("disputes"),
    /Permissions, warning: .*Disputes.*give the key read access/,
  ],
  [({ stripe }) => stripe.faults.forbidden.add("subscriptions"), /Permissions, problem: .*no run can finish/],
  [
    ({ stripe }) => Object.assign(stripe.settings, { accountId: "acct_other" }),
    /Stripe key, problem: .*acct_other/,
  ],
  [
    ({ stripe }) => Object.assign(stripe.settings, { key: "sk_test_rolled" }),
    /Stripe, problem: Stripe refused the key/,
  ],
  [
    ({ stripe }) => stripe.catalog.price({ id: "price_new", amount: 1 }),
    /Prices, warning: No plan lists price_new/,
  ],
  [({ stripe }) => stripe.remove("price_pack"), /Prices, warning: The config lists price_pack/],
  [
    ({ harness }) => harness.post({ id: "evt_1" }, "whsec_other"),
    /Signatures, problem: 1 signature failed.*STRIPE_WEBHOOK_SECRET/,
  ],
  [
    ({ app }) => app.db.exec("update users set stripe_customer_id = 'sub_1'"),
    /app's query, warning: .*In 1 row, the customer is not/,
  ],
  [({ app }) => app.db.exec("drop table users"), /app's query, problem: .*no such table/],
  [
    ({ app, harness }) => {
      app.handler = "crashes";
      harness.customer("bob");
      return harness.deliver();
    },
    /Relay, problem: The app has not taken 1 event.*500/,
  ],
])("each problem comes with its remedy (%#)", async (injectFault, expectedMessage) => {
  const watched = await createHealthyHarness();
  await injectFault(watched);
  expect(failedChecks(await runDoctorOnServices(watched.harness.services))).toEqual([
    expect.stringMatching(expectedMessage),
  ]);
});

test("a clock that is off is measured against Stripe's", async () => {
  const { harness, stripe } = await createHealthyHarness();
  const { settings, catalog, db } = harness.services;
  const clock = { now: () => harness.clock.now() + 6 * MINUTE };
  const client = openStripe(settings.stripe, null, {
    clock,
    fetch: stripe.fetch,
    waitForSlot: async () => {},
  });
  const checkup = await runDoctor({
    ...harness.services,
    clock,
    stripe: client,
    db: db.read,
    catalog: await catalog(db.read),
  });
  expect(failedChecks(checkup)).toEqual([expect.stringMatching(/Clock, problem: It is 6 minutes ahead of/)]);
});

test("a key and an endpoint that were set up for 0.1.0 get warnings that say what is not checked", async () => {
  const { stripe, services } = await createHarness(
    { ignorePrices: ["price_unlisted"] },
    { settings: { publicUrl: PUBLIC_URL } },
  );
  const enabledEvents = REQUIRED_EVENT_TYPES.filter((type) => !NEWER_EVENT_TYPES[type]);
  stripe.endpoints.create("https://billing.example.com/webhooks/stripe", { enabledEvents });
  stripe.faults.forbidden.add("credit_notes");
  expect(failedChecks(await runDoctorOnServices(services)).slice(0, 2)).toEqual([
    expect.stringMatching(/Permissions, warning: .*not read or checked: money returned by credit note/),
    expect.stringMatching(
      /endpoint, warning: .*not checked until the next run: renewals that are stuck in draft/,
    ),
  ]);
});

test("a key that may not read trial offers passes, and is told what is not checked", async () => {
  const { harness, stripe } = await createHealthyHarness();
  stripe.faults.forbidden.add("product_catalog/trial_offers");
  const { checks } = await runDoctorOnServices(harness.services);
  expect(checks.find(({ name }) => name === "Permissions")).toMatchObject({
    state: "ok",
    detail: expect.stringContaining("Trial Offers cannot be read"),
  });
});

const [OWN, OTHER, LOOKALIKE] = [
  `${PUBLIC_URL}/webhooks/stripe`,
  `${PUBLIC_URL}/api/billing`,
  "https://shop.example.com/webhooks/stripe",
];

test.each([
  ["another app's endpoint", null, OTHER, false, "warning", /No endpoint's address ends in/],
  ["another app's endpoint on PaidUp's host", PUBLIC_URL, OTHER, false, "problem", /No endpoint is at/],
  ["an endpoint that may be another app's", null, LOOKALIKE, true, "unknown", /PAIDUP_URL is not set/],
  ["stripe listen", null, null, true, "ok", /Webhooks arrive.*"stripe listen"/],
  ["stripe listen beside another app's endpoint", null, OTHER, true, "ok", /events was not checked/],
  ["stripe listen before its first event", null, null, false, "warning", /no endpoint in test mode/],
  ["stripe listen to a local PAIDUP_URL", "http://localhost:3000", null, false, "warning", /no endpoint/],
  ["PaidUp's own endpoint", PUBLIC_URL, OWN, false, "ok", /gets every event/],
])("the doctor says only what it knows of %s", async (_name, publicUrl, url, hadWebhook, state, detail) => {
  const harness = await createHarness({}, { settings: { publicUrl } });
  if (url) harness.stripe.endpoints.create(url);
  harness.customer("ada");
  if (hadWebhook) await harness.deliver();
  const { checks } = await runDoctorOnServices(harness.services);
  expect(checks.find(({ name }) => name === "Webhook endpoint")).toMatchObject({
    state,
    detail: expect.stringMatching(detail),
  });
});

test("the page gives each check in plain words, with settings and ids only for engineers", async () => {
  const install = await startInstall();
  await install.reconcile();
  const { body } = await (await install.as("support")).get("/doctor");
  const plain = textOf({ body: body.replace(/<details.*?<\/details>/gs, "") });
  expect(plain).toMatch(/warnings? found\. 1 check could not be made\..*prices in Stripe do not match/);
  expect(plain).not.toMatch(/catalog|price_|acct_|ignorePrices|\/webhooks/i);
  expect(textOf({ body })).toContain("No plan lists price_unlisted");
});

test("the page says which part of a long audit trail it verified, and the command verifies all", async () => {
  const { db } = (await createHarness()).services;
  const add = (count) =>
    db.write((tx) => recordAudits(tx, Array(count).fill({ at: 0, actor: "api", action: "account.checked" })));
  const check = async (maxAuditEntries) => (await checkAuditTrail({ db: db.read, maxAuditEntries }))[0];
  await add(3);
  const last = await db.read.selectFrom("audit").selectAll().orderBy("seq", "desc").executeTakeFirst();
  expect(await check(last.seq)).toMatchObject({ state: "ok" });

  const forged = { ...last, seq: last.seq + 1, previous_hash: last.hash, hash: "f".repeat(64) };
  await db.write((tx) => tx.insertInto("audit").values(forged).execute());
  await add(2);
  expect(await check(2)).toMatchObject({
    state: "unknown",
    detail: expect.stringContaining(`only entries ${forged.seq + 1} to ${forged.seq + 2} were verified`),
  });
  for (const limit of [3, undefined]) expect(await check(limit)).toMatchObject({ state: "problem" });
});
