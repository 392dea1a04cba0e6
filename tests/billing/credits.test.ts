import { expect, test } from "vitest";
import { adjustCredits, spendCredits } from "~/billing/credits/credits";
import { listLedger } from "~/billing/credits/ledger";
import { DAY } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import { createHarness, createStripe, TEST_PLANS } from "../support/harness";

const withPlan = (key, changes) => ({ plans: { ...TEST_PLANS, [key]: { ...TEST_PLANS[key], ...changes } } });
const balance = async (harness, account = "ada") => (await harness.entitlement(account)).credits;
const ledger = async (harness) =>
  (await listLedger(harness.services.db.read, "ada", {})).data
    .reverse()
    .map(({ kind, amount, balance }) => [kind, amount, balance]);

test("a subscription from the 31st is granted each month once, through February", async () => {
  const harness = await createHarness({}, { stripe: createStripe(Date.parse("2027-01-31T12:00:00Z")) });
  harness.subscribe("ada");
  await harness.runUntil(Date.parse("2027-05-01T00:00:00Z"), (events) =>
    harness.deliver([...events, ...events]),
  );
  await harness.reconcile();
  expect(await ledger(harness)).toEqual([20, 40, 60, 80].map((total) => ["grant", 20, total]));
});

test("an upgrade halfway through a February that began on the 31st is worth half the difference", async () => {
  const config = withPlan("pro", { credits: { perMonth: 206 } });
  const harness = await createHarness(config, { stripe: createStripe(Date.parse("2027-01-31T12:00:00Z")) });
  const id = harness.subscribe("ada", "price_starter");
  await harness.runFor(14 * DAY);
  harness.stripe.subscriptions.changePrice(id, "price_pro");
  await harness.deliver();
  expect(await balance(harness)).toBe(6 + 100);
});

test("a downgrade takes nothing back", async () => {
  const harness = await createHarness();
  const id = harness.subscribe("ada");
  await harness.runFor(10 * DAY);
  harness.stripe.subscriptions.changePrice(id, "price_starter");
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "starter", credits: 20 });
});

test("a trial grants nothing; a full discount and a price of zero do; usage does not", async () => {
  const harness = await createHarness(withPlan("pro", { prices: ["prod_pro"] }));
  const { catalog } = harness.stripe;
  const metered = catalog.price({ product: "prod_pro", amount: 2, metered: true });
  harness.subscribe("trial", "price_pro", { trialDays: 60 });
  harness.subscribe("comped", "price_pro", {
    coupon: catalog.coupon({ percentOff: 100, duration: "forever" }),
  });
  harness.subscribe("gratis", catalog.price({ product: "prod_pro", amount: 0 }));
  harness.stripe.subscriptions.reportUsage(
    harness.subscribe("metered", ["price_pro", metered]),
    metered,
    5000,
  );
  await harness.runFor(35 * DAY);
  const balances = await Promise.all(
    ["trial", "comped", "gratis", "metered"].map((account) => balance(harness, account)),
  );
  expect(balances).toEqual([0, 40, 40, 40]);
});

test("a refund takes back only what is unspent of its own grant, and the allowance is spent first", async () => {
  const harness = await createHarness(withPlan("free", { credits: { once: 2 } }));
  const id = harness.subscribe("ada");
  await harness.runFor(DAY);
  const { customer } = harness.stripe.subscriptions.get(id);
  harness.stripe.checkout.buy("price_pack", { customer });
  await harness.deliver();
  await spendCredits(harness.services, "ada", { amount: 7, key: "job" });
  harness.stripe.refunds.create(id);
  await harness.deliver();
  expect((await ledger(harness)).slice(-2)).toEqual([
    ["spend", -7, 65],
    ["clawback", -15, 50],
  ]);
});

test("a lost dispute takes credits back, and winning the appeal returns them", async () => {
  const harness = await createHarness();
  const { disputes } = harness.stripe;
  const dispute = disputes.open(harness.subscribe("ada"));
  for (const action of [
    () => {},
    () => disputes.lose(dispute),
    () => disputes.appeal(dispute),
    () => disputes.win(dispute),
  ]) {
    action();
    await harness.runFor(DAY);
  }
  expect(await ledger(harness)).toEqual([
    ["grant", 20, 20],
    ["clawback", -20, 0],
    ["restore", 20, 20],
  ]);
});

test("a changed allowance applies to new payments and leaves past grants alone", async () => {
  const harness = await createHarness();
  harness.subscribe("ada");
  await harness.deliver();
  await harness.reconfigure(withPlan("pro", { credits: { perMonth: 100 } }));
  await harness.runFor(32 * DAY);
  await harness.reconcile();
  expect([await balance(harness), await harness.findings()]).toEqual([120, []]);
});

test("credits.once on a subscription plan is granted with its first payment only", async () => {
  const harness = await createHarness(withPlan("pro", { credits: { once: 7, perMonth: 20 } }));
  harness.subscribe("ada");
  await harness.runFor(32 * DAY);
  expect(await balance(harness)).toBe(47);
});

test("racing spends never overdraw, a repeated key spends once, and no version is raised", async () => {
  const harness = await createHarness();
  harness.subscribe("ada");
  await harness.deliver();
  const { version } = await harness.entitlement("ada");
  const spend = (key) => spendCredits(harness.services, "ada", { amount: 3, key });
  const results = await Promise.allSettled(["a", "a", "a", "b", "c", "d", "e", "f", "g", "h"].map(spend));
  expect(results.filter(({ status }) => status === "rejected").map(({ reason }) => reason.code)).toEqual([
    "too_few_credits",
    "too_few_credits",
  ]);
  expect(await harness.entitlement("ada")).toMatchObject({ credits: 2, version });
});

test("a canceled plan lasts while credits remain, then while a resource is open", async () => {
  const harness = await createHarness(withPlan("starter", { keepWhileCredits: true }));
  harness.stripe.subscriptions.scheduleCancel(harness.subscribe("ada", "price_starter"));
  await harness.runFor(45 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "starter", credits: 6 });

  await spendCredits(harness.services, "ada", { amount: 6, key: "listing", resource: "listing-1", days: 10 });
  await harness.runFor(9 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "starter", credits: 0 });
  await harness.runFor(DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
});

test("a canceled trial is not kept by the free allowance", async () => {
  const plans = {
    ...withPlan("starter", { keepWhileCredits: true }).plans,
    free: { ...TEST_PLANS.free, credits: { once: 2 } },
  };
  const harness = await createHarness({ plans });
  harness.stripe.subscriptions.cancel(harness.subscribe("ada", "price_starter", { trialDays: 7 }));
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free", credits: 2 });
});

test("an adjustment needs a reason, cannot overdraw, and is on the audit trail", async () => {
  const harness = await createHarness();
  harness.customer("ada");
  await harness.deliver();
  const adjust = (amount, reason = "Goodwill") =>
    adjustCredits(harness.services, "ada", { amount, reason }, "staff@example.com");
  await expect(adjust(5, " ")).rejects.toThrow("reason is required");
  expect([await adjust(5), await adjust(-2)]).toEqual([5, 3]);
  await expect(adjust(-4)).rejects.toThrow("the balance is 3");
  const { data } = await listAudit(harness.services.db.read, { action: "credits.adjusted" }, {});
  expect(data.map(({ details }) => details)).toMatchObject([
    { amount: -2, before: 5, after: 3 },
    { amount: 5, reason: "Goodwill" },
  ]);
});

test("a plan that was refunded and canceled is not kept by the free allowance", async () => {
  const plans = {
    ...withPlan("pro", { keepWhileCredits: true }).plans,
    free: { ...TEST_PLANS.free, credits: { once: 2 } },
  };
  const harness = await createHarness({ plans });
  const id = harness.subscribe("ada");
  harness.stripe.refunds.create(id);
  harness.stripe.subscriptions.cancel(id);
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free", credits: 2 });
});

test("editing the catalog neither grants credits again nor prevents a refund's clawback", async () => {
  const { pro, pack, ...others } = { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, credits: { once: 7 } } };
  const harness = await createHarness({ plans: { ...others, pro, pack } });
  const { customer } = harness.stripe.subscriptions.get(harness.subscribe("ada"));
  const { id } = harness.stripe.checkout.buy("price_pack", { customer });
  await harness.runFor(DAY);
  await harness.reconfigure({ plans: { ...others, premium: pro } });
  harness.stripe.refunds.create(id);
  await harness.runFor(DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "premium", credits: 7 });
});
