import { expect, test } from "vitest";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, toIso } from "~/model/time";
import { describeNoDifferences } from "~/reconcile/scan/report/summary";
import { scanUpload } from "~/reconcile/scan/upload";
import { createHarness } from "../../support/harness";
import { createSeatHarness } from "../../support/seats";
import { brief, csvOf, FOUND, seedDifferences } from "./support";

test("an upload has the same findings before and after the first run, and takes overrides into account", async () => {
  const harness = await createHarness();
  const file = Buffer.from(csvOf(seedDifferences(harness.stripe)));
  expect(brief((await scanUpload(harness.services, file)).findings)).toEqual(FOUND);
  await harness.reconcile();
  expect(brief((await scanUpload(harness.services, file)).findings)).toEqual(FOUND);

  const terms = { effect: "block", reason: "Fraud", expiresAt: toIso(harness.clock.now() + DAY) };
  await createOverride(harness.services, "4", terms, "api");
  const blocked = Buffer.from(file.toString().replace("starter", "free"));
  expect(brief((await scanUpload(harness.services, blocked)).findings)).toEqual(FOUND.toSpliced(1, 1));
});

test("a past_due row is skipped with a note, until that status is mapped to a plan", async () => {
  const harness = await createHarness();
  harness.subscribe("ada");
  const file = Buffer.from("email,status\nada@example.com,past_due\n");
  expect(await scanUpload(harness.services, file)).toMatchObject({
    findings: [],
    notes: [expect.stringContaining("Not judged: 1 user")],
  });
  expect(
    (await scanUpload(harness.services, file, { planValues: ["past_due=free"] })).findings,
  ).toMatchObject([{ kind: "locked_out" }]);
});

test("unpaid access is valued in the default currency, before and after the first run", async () => {
  const harness = await createHarness({ plans: { free: { default: true }, duo: { prices: ["prod_duo"] } } });
  const { catalog } = harness.stripe;
  const product = catalog.product("Duo", { id: "prod_duo" });
  for (const [id, currency] of [
    ["price_m", "gbp"],
    ["price_a", "eur"],
    ["price_z", "usd"],
  ])
    catalog.price({ id, product, currency, amount: 4900 });
  const scan = async () => (await scanUpload(harness.services, Buffer.from("id,plan\n1,duo\n"))).findings;
  const expected = [{ kind: "unpaid_access", monthly: { amount: 4900, currency: "usd" } }];
  expect(await scan()).toMatchObject(expected);
  await harness.reconcile();
  expect(await scan()).toMatchObject(expected);
});

const scanRows = async (harness, rows) =>
  (await scanUpload(harness.services, Buffer.from(csvOf(rows)))).findings.map(
    ({ kind, account }) => `${kind} ${account}`,
  );

test.each([false, true])(
  "each workspace of one customer is compared with its own subscription (stored: %s)",
  async (stored) => {
    const harness = await createHarness();
    const customer = harness.stripe.customers.create();
    for (const [account_id, price] of [
      ["1", "price_starter"],
      ["2", "price_pro"],
    ])
      harness.stripe.subscriptions.create(customer, price ?? "", {
        metadata: { account_id: account_id ?? "" },
      });
    if (stored) await harness.reconcile();
    for (const id of [customer, null]) {
      expect(
        await scanRows(harness, [
          ["1", "", id, "starter"],
          ["2", "", id, "pro"],
        ]),
      ).toEqual([]);
      expect(
        await scanRows(harness, [
          ["1", "", id, "starter"],
          ["2", "", id, "free"],
        ]),
      ).toEqual(["locked_out 2"]);
    }
    expect(await scanRows(harness, [["1", "", null, "starter"]])).toEqual(["unlinked_payer null"]);
  },
);

test.each([false, true])(
  "a reference contests a row's customer only for a plan that nobody pays for (stored: %s)",
  async (stored) => {
    const harness = await createHarness();
    const { customer } = harness.stripe.checkout.buy("price_pro", { clientReferenceId: "7" });
    const own = harness.stripe.customers.create();
    if (stored) await harness.reconcile();
    const scan = (plan) =>
      scanRows(harness, [
        ["3", "", customer, "pro"],
        ["7", "", own, plan],
      ]);
    expect([await scan("free"), await scan("pro")]).toEqual([[], ["link_conflict 3"]]);
    harness.stripe.subscriptions.create(own, "price_pro");
    await harness.deliver();
    expect(await scan("pro")).toEqual([]);
  },
);

test("a scan compares seats, dates, add-ons and use, and names a customer that Stripe never had", async () => {
  const harness = await createSeatHarness({ app: { exempt: { emailDomains: ["acme.test"] } } });
  const { stripe, clock } = harness;
  const team = (id, { quantity = 5, days = 31, addons = "", used = 5, plan = "price_team" } = {}) => {
    const customer = stripe.customers.create();
    stripe.subscriptions.create(customer, [{ price: "price_team", quantity: 5 }]);
    return [id, "", customer, plan, quantity, toIso(clock.now() + days * DAY), addons, used];
  };
  const deleted = stripe.customers.create();
  stripe.customers.delete(deleted);
  const rows = [
    ["id", "email", "stripe_customer_id", "plan", "quantity", "period_end", "addons", "used_seats"],
    ...[team("fine"), team("short", { quantity: 3, used: 3 }), team("early", { days: 9 })],
    ...[team("extra", { addons: "more" }), team("crowded", { used: 7 })],
    ["typo", "", "cus_neverExisted", "free"],
    ["left", "", deleted, "free"],
    ["staff", "qa@acme.test", "", "team"],
  ];
  const { findings } = await scanUpload(harness.services, Buffer.from(rows.join("\n")));
  expect(
    findings.map(({ kind, field, account }) => [kind, field, account].filter(Boolean).join(" ")).sort(),
  ).toEqual([
    "field_mismatch addons extra",
    "field_mismatch period_end early",
    "field_mismatch quantity short",
    "over_limit seats crowded",
    "unknown_customer typo",
  ]);
});

test("an optional column stops a scan only if it was named, and the all-clear claims only what was checked", async () => {
  const harness = await createHarness({ plans: { free: { default: true }, pro: { prices: ["price_pro"] } } });
  harness.subscribe("ada");
  const scan = (text, chosen = {}) => scanUpload(harness.services, Buffer.from(text), { chosen });
  const odd = "email,plan,quantity,addons\nada@example.com,pro,unlimited,sso\n";
  expect(await scan(odd)).toMatchObject({
    findings: [{ kind: "unreadable_row", field: "quantity", row: 2 }],
    ignoredColumns: ["addons"],
  });
  await expect(scan(odd, { quantity: "quantity" })).rejects.toThrow('Row 2 has "unlimited"');

  const verdict = async (text) => describeNoDifferences(await scan(text));
  expect(await verdict("email,plan,exempt\nada@example.com,pro,\nbo@example.com,pro,Partner\n")).toBe(
    "Leaving out 1 exempt user, everyone who pays has their plan, and no one else has one.",
  );
  expect(await verdict("email,paid\nada@example.com,true\n")).toMatch(/Which plan they have was not checked/);
});
