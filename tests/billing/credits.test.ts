import { expect, test } from "vitest";
import { adjustCredits, spendCredits } from "~/billing/credits/credits";
import { listLedger } from "~/billing/credits/ledger";
import { listAudit } from "~/platform/audit/trail";
import { DAY } from "~/model/time";
import { createStripe, createWorld, PLANS } from "../support/harness";

const withPlan = (key, changes) => ({ plans: { ...PLANS, [key]: { ...PLANS[key], ...changes } } });
const balance = async (world, account = "ada") => (await world.entitlement(account)).credits;
const ledger = async (world) =>
  (await listLedger(world.services.db.read, "ada", {})).data
    .reverse()
    .map(({ kind, amount, balance }) => [kind, amount, balance]);

test("a subscription from the 31st is granted each month once, through February", async () => {
  const world = await createWorld({}, { stripe: createStripe(Date.parse("2027-01-31T12:00:00Z")) });
  world.subscribe("ada");
  await world.liveUntil(Date.parse("2027-05-01T00:00:00Z"), (events) =>
    world.deliver([...events, ...events]),
  );
  await world.reconcile();
  expect(await ledger(world)).toEqual([20, 40, 60, 80].map((total) => ["grant", 20, total]));
});

test("an upgrade halfway through a February that began on the 31st is worth half the difference", async () => {
  const config = withPlan("pro", { credits: { perMonth: 206 } });
  const world = await createWorld(config, { stripe: createStripe(Date.parse("2027-01-31T12:00:00Z")) });
  const id = world.subscribe("ada", "price_starter");
  await world.liveFor(14 * DAY);
  world.stripe.subscriptions.changePrice(id, "price_pro");
  await world.deliver();
  expect(await balance(world)).toBe(6 + 100);
});

test("a downgrade takes nothing back", async () => {
  const world = await createWorld();
  const id = world.subscribe("ada");
  await world.liveFor(10 * DAY);
  world.stripe.subscriptions.changePrice(id, "price_starter");
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "starter", credits: 20 });
});

test("a trial grants nothing; a full discount and a price of zero do; usage does not", async () => {
  const world = await createWorld(withPlan("pro", { prices: ["prod_pro"] }));
  const { catalog } = world.stripe;
  const metered = catalog.price({ product: "prod_pro", amount: 2, metered: true });
  world.subscribe("trial", "price_pro", { trialDays: 60 });
  world.subscribe("comped", "price_pro", {
    coupon: catalog.coupon({ percentOff: 100, duration: "forever" }),
  });
  world.subscribe("gratis", catalog.price({ product: "prod_pro", amount: 0 }));
  world.stripe.subscriptions.reportUsage(world.subscribe("metered", ["price_pro", metered]), metered, 5000);
  await world.liveFor(35 * DAY);
  const balances = await Promise.all(
    ["trial", "comped", "gratis", "metered"].map((account) => balance(world, account)),
  );
  expect(balances).toEqual([0, 40, 40, 40]);
});

test("a refund takes back only what is unspent of its own grant, and the allowance is spent first", async () => {
  const world = await createWorld(withPlan("free", { credits: { once: 2 } }));
  const id = world.subscribe("ada");
  await world.liveFor(DAY);
  const { customer } = world.stripe.subscriptions.get(id);
  world.stripe.checkout.buy("price_pack", { customer });
  await world.deliver();
  await spendCredits(world.services, "ada", { amount: 7, key: "job" });
  world.stripe.refunds.create(id);
  await world.deliver();
  expect((await ledger(world)).slice(-2)).toEqual([
    ["spend", -7, 65],
    ["clawback", -15, 50],
  ]);
});

test("a lost dispute takes credits back, and winning the appeal returns them", async () => {
  const world = await createWorld();
  const { disputes } = world.stripe;
  const dispute = disputes.open(world.subscribe("ada"));
  for (const act of [
    () => {},
    () => disputes.lose(dispute),
    () => disputes.appeal(dispute),
    () => disputes.win(dispute),
  ]) {
    act();
    await world.liveFor(DAY);
  }
  expect(await ledger(world)).toEqual([
    ["grant", 20, 20],
    ["clawback", -20, 0],
    ["restore", 20, 20],
  ]);
});

test("a changed allowance applies to new payments and leaves past grants alone", async () => {
  const world = await createWorld();
  world.subscribe("ada");
  await world.deliver();
  await world.reconfigure(withPlan("pro", { credits: { perMonth: 100 } }));
  await world.liveFor(32 * DAY);
  await world.reconcile();
  expect([await balance(world), await world.findings()]).toEqual([120, []]);
});

test("once, on a subscription's plan, is granted with its first payment only", async () => {
  const world = await createWorld(withPlan("pro", { credits: { once: 7, perMonth: 20 } }));
  world.subscribe("ada");
  await world.liveFor(32 * DAY);
  expect(await balance(world)).toBe(47);
});

test("racing spends never overdraw, a repeated key spends once, and no version is raised", async () => {
  const world = await createWorld();
  world.subscribe("ada");
  await world.deliver();
  const { version } = await world.entitlement("ada");
  const spend = (key) => spendCredits(world.services, "ada", { amount: 3, key });
  const results = await Promise.allSettled(["a", "a", "a", "b", "c", "d", "e", "f", "g", "h"].map(spend));
  expect(results.filter(({ status }) => status === "rejected").map(({ reason }) => reason.code)).toEqual([
    "too_few_credits",
    "too_few_credits",
  ]);
  expect(await world.entitlement("ada")).toMatchObject({ credits: 2, version });
});

test("a canceled plan lasts while credits remain, then while a resource is open", async () => {
  const world = await createWorld(withPlan("starter", { keepWhileCredits: true }));
  world.stripe.subscriptions.scheduleCancel(world.subscribe("ada", "price_starter"));
  await world.liveFor(45 * DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "starter", credits: 6 });

  await spendCredits(world.services, "ada", { amount: 6, key: "listing", resource: "listing-1", days: 10 });
  await world.liveFor(9 * DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "starter", credits: 0 });
  await world.liveFor(DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free" });
});

test("a canceled trial is not kept by the free allowance", async () => {
  const plans = {
    ...withPlan("starter", { keepWhileCredits: true }).plans,
    free: { ...PLANS.free, credits: { once: 2 } },
  };
  const world = await createWorld({ plans });
  world.stripe.subscriptions.cancel(world.subscribe("ada", "price_starter", { trialDays: 7 }));
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free", credits: 2 });
});

test("an adjustment needs a reason, cannot overdraw, and is on the audit trail", async () => {
  const world = await createWorld();
  world.customer("ada");
  await world.deliver();
  const adjust = (amount, reason = "Goodwill") =>
    adjustCredits(world.services, "ada", { amount, reason }, "staff@example.com");
  await expect(adjust(5, " ")).rejects.toThrow("reason is required");
  expect([await adjust(5), await adjust(-2)]).toEqual([5, 3]);
  await expect(adjust(-4)).rejects.toThrow("the balance is 3");
  const { data } = await listAudit(world.services.db.read, { action: "credits.adjusted" }, {});
  expect(data.map(({ details }) => details)).toMatchObject([
    { amount: -2, before: 5, after: 3 },
    { amount: 5, reason: "Goodwill" },
  ]);
});

test("a plan that was refunded and canceled is not kept by the free allowance", async () => {
  const plans = {
    ...withPlan("pro", { keepWhileCredits: true }).plans,
    free: { ...PLANS.free, credits: { once: 2 } },
  };
  const world = await createWorld({ plans });
  const id = world.subscribe("ada");
  world.stripe.refunds.create(id);
  world.stripe.subscriptions.cancel(id);
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free", credits: 2 });
});

test("editing the catalog neither grants again nor shields a refund", async () => {
  const { pro, pack, ...others } = { ...PLANS, pro: { ...PLANS.pro, credits: { once: 7 } } };
  const world = await createWorld({ plans: { ...others, pro, pack } });
  const { customer } = world.stripe.subscriptions.get(world.subscribe("ada"));
  const { id } = world.stripe.checkout.buy("price_pack", { customer });
  await world.liveFor(DAY);
  await world.reconfigure({ plans: { ...others, premium: pro } });
  world.stripe.refunds.create(id);
  await world.liveFor(DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "premium", credits: 7 });
});
