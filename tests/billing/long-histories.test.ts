// A routine settle leaves the archived facts of a long history unread, which must never change a result.
import { expect, test } from "vitest";
import { linkPayer, saveAccount } from "~/billing/accounts/accounts";
import { spendCredits } from "~/billing/credits/credits";
import { loadSettleContext } from "~/billing/settle/load";
import { planApply } from "~/billing/sync/apply";
import { Random } from "~/demo/random";
import { ARCHIVE_LIMITS } from "~/model/archive";
import { DAY, HOUR } from "~/model/time";
import { extractObservedFacts, objectTypeOf, parseEnvelope } from "~/stripe/events";
import { createHarness, createStripe, TEST_PLANS, TEST_START } from "../support/harness";

/** For a longer search: HISTORY_SEEDS=200 HISTORY_STEPS=150 npx vitest run long-histories */
const SEEDS = Array.from({ length: Number(process.env.HISTORY_SEEDS ?? 1) }, (_, n) => n + 1);
const STEPS = Number(process.env.HISTORY_STEPS ?? 25);

const buildPlans = ({ perMonth = 608, keepWhileCredits = false } = {}) => ({
  ...TEST_PLANS,
  pass: { ...TEST_PLANS.pass, days: 2 },
  starter: { ...TEST_PLANS.starter, prices: ["starter_day"], credits: { once: 7, perMonth: 304 } },
  pro: {
    ...TEST_PLANS.pro,
    prices: ["pro_day", "pro_week"],
    credits: { once: 9, perMonth },
    keepWhileCredits,
  },
  usage: { addon: true, prices: ["usage_day"], features: { batch: true } },
});

async function createLongHistory(config = {}, options = {}) {
  const stripe = createStripe();
  const price = (id, amount, more = {}) => stripe.catalog.price({ id, amount, interval: "day", ...more });
  price("starter_day", 1200);
  price("pro_day", 2400);
  price("pro_week", 14_000, { interval: "week" });
  price("usage_day", 10, { metered: true });
  price("unlisted_day", 700);
  stripe.catalog.coupon({ id: "FREE", percentOff: 100 });
  const policy = { creditsSince: new Date(TEST_START).toISOString().slice(0, 10), ...config.policy };
  const harness = await createHarness({ plans: buildPlans(), ...config, policy }, { stripe });
  const customer = harness.customer("ada");
  const subscription = stripe.subscriptions.create(customer, "pro_day", options);
  const countUnarchived = async () => {
    const facts = harness.services.db.read.selectFrom("facts").select("id").where("archived", "is", null);
    return (await facts.where("kind", "in", ["invoice", "checkout"]).execute()).length;
  };
  return { harness, stripe, policy, customer, subscription, countUnarchived };
}

test("an archived invoice still counts when it is refunded, when its plan changes and when its payer moves", async () => {
  const { harness, stripe, policy, customer, subscription, countUnarchived } = await createLongHistory();
  stripe.advance(ARCHIVE_LIMITS.fromSales * DAY + 2 * HOUR);
  stripe.forgetEvents();
  await harness.reconcile();
  const creditsOf = async (account) => (await harness.entitlement(account)).credits;
  const invoices = stripe.invoices.of(subscription).sort((a, b) => a.created - b.created);
  let credits = 9 + 61 * 20;
  expect([invoices.length, await countUnarchived(), await creditsOf("ada")]).toEqual([61, 9, credits]);

  // The spend empties the welcome grant and the first ten invoices' credits, and takes 5 from the next.
  credits -= 214;
  expect(await spendCredits(harness.services, "ada", { amount: 214, key: "job" })).toBe(credits);
  await harness.runFor(DAY);
  credits += 20;
  expect([await countUnarchived(), await creditsOf("ada")]).toEqual([10, credits]);

  // A spend makes no version, unless a pass has run out and its timer has not yet run.
  stripe.checkout.buy("price_pass", { customer });
  await harness.runFor(2 * DAY - HOUR);
  const { version } = await harness.entitlement("ada");
  for (const versionsMade of [0, 1]) {
    await spendCredits(harness.services, "ada", { amount: 10, key: `small ${versionsMade}` });
    expect((await harness.entitlement("ada")).version).toBe(version + versionsMade);
    stripe.advance(2 * HOUR);
  }
  await harness.deliver();
  credits += 2 * 20 - 2 * 10;

  for (const index of [5, 11, 12]) stripe.refunds.create(invoices[index].paymentIntent);
  await harness.deliver();
  credits -= 0 + 15 + 20;
  expect([await countUnarchived(), await creditsOf("ada")]).toEqual([12, credits]);

  // A pack that had no credits when it was bought and archived earns them once the config lists some.
  const reconfigure = (pack) => harness.reconfigure({ policy, plans: { ...buildPlans(), pack } });
  await reconfigure({ addon: true, prices: ["price_pack"] });
  for (let n = 0; n < 12; n++) stripe.invoices.create(customer, "price_pack");
  stripe.forgetEvents();
  await harness.reconcile();
  expect(await countUnarchived()).toBeLessThan(12 + 12);
  await reconfigure(TEST_PLANS.pack);
  await harness.work();
  credits += 12 * 50;
  expect(await creditsOf("ada")).toBe(credits);

  await saveAccount(harness.services, "team", {}, "api");
  const move = { payer: customer, account: "team", source: "staff", actor: "staff", mayMove: true };
  await harness.services.db.write(async (tx) =>
    linkPayer(tx, await loadSettleContext(tx, harness.services), move),
  );
  expect([await creditsOf("ada"), await creditsOf("team")]).toEqual([0, credits]);
  await harness.runFor(DAY);
  expect(await creditsOf("team")).toBe(credits + 20);
  expect(await countUnarchived()).toBeLessThan(12 + 12);
});

/** Each action may be refused by the stand-in, if it does not fit what it picked. */
function listActions({ stripe, customer, subscription }, random) {
  const { subscriptions, invoices, checkout, refunds, disputes, creditNotes, customers } = stripe;
  const ids = { subscriptions: [subscription], payments: [], refunds: [], disputes: [] };
  const anyOf = (list) => random.pick(random.chance(0.5) ? list : list.slice(-3));
  const sub = () => anyOf(ids.subscriptions.filter((id) => !subscriptions.get(id).endedAt));
  const allInvoices = () => invoices.of(customer).sort((a, b) => a.created - b.created);
  const invoice = (...statuses) => anyOf(allInvoices().filter(({ status }) => statuses.includes(status)));
  const payment = () => (random.chance(0.3) ? anyOf(ids.payments) : invoice("paid").paymentIntent);
  const change = () => ({
    prorate: random.pick([true, true, "later", false]),
    onlyIfPaid: random.chance(0.2),
  });
  const price = () =>
    random.pick(["starter_day", "starter_day", "pro_day", "pro_day", "pro_week", "unlisted_day"]);
  const once = () => ({
    price: random.pick(["price_pack", "price_pack", "price_pass"]),
    quantity: random.between(1, 2),
  });
  const buy = () => checkout.buy([once()], { customer, withInvoice: random.chance(0.3) });
  return [
    [6, () => ids.payments.push(buy().paymentIntent)],
    [1, () => checkout.open([once()], { customer })],
    [2, () => invoices.create(customer, [once()], random.pick([{}, { daysUntilDue: 1 }]))],
    [3, () => subscriptions.changePrice(sub(), price(), change())],
    [4, () => subscriptions.changeQuantity(sub(), random.between(1, 3), change())],
    [1, () => subscriptions.addItem(sub(), "usage_day", change())],
    [1, () => subscriptions.removeItem(sub(), "usage_day", change())],
    [2, () => subscriptions.reportUsage(sub(), "usage_day", random.between(1, 9))],
    [1, () => subscriptions.addInvoiceItem(sub(), "price_pack")],
    [1, () => subscriptions.setCoupon(sub(), random.pick(["FREE", null, null]))],
    [1, () => subscriptions.pauseCollection(sub(), { resumesAt: stripe.clock.now() + 2 * DAY })],
    [0.3, () => subscriptions.cancel(sub())],
    [0.3, () => subscriptions.cancelAtPeriodEnd(sub())],
    [
      1,
      () =>
        ids.subscriptions.push(subscriptions.create(customer, price(), { trialDays: random.between(0, 1) })),
    ],
    [0.1, () => subscriptions.setMetadata(sub(), { account_id: "other" })],
    [
      0.2,
      () => checkout.buy("price_pack", { customer, metadata: { account_id: random.pick(["ada", "other"]) } }),
    ],
    [5, () => customers.setCard(customer, random.pick(["works", "works", "works", "fails", "debit"]))],
    [3, () => invoices.pay(invoice("open", "uncollectible").id)],
    [2, () => invoices.clearDebit(invoice("open").id)],
    [2, () => invoices.void(invoice("open", "uncollectible").id)],
    [1, () => invoices.markUncollectible(invoice("open").id)],
    [1, () => invoices.revise(invoice("open").id)],
    [2, () => ids.refunds.push(refunds.create(payment(), random.pick([{}, { amount: 1000 }])))],
    [1, () => refunds.fail(anyOf(ids.refunds))],
    [1, () => creditNotes.create(invoice("paid").id)],
    [1, () => ids.disputes.push(disputes.open(payment()))],
    [1, () => disputes[random.pick(["win", "lose"])](anyOf(ids.disputes))],
  ];
}

/** Everything that committing the plan would write, besides its archives. */
function listEffects({ settle: { accounts, findings, jobs, links, transfers } }) {
  // The start of a problem is stored only when its finding opens.
  const undated = ({ since, evidence: { startUnknown, ...evidence }, ...problem }) => ({
    ...problem,
    evidence,
  });
  return {
    ...{ jobs, links, transfers: transfers.postings },
    findings: { ...findings, updated: findings.updated.map(({ problem }) => undated(problem)) },
    accounts: accounts.map(({ decision, result: { billing, problems, ...result } }) => ({
      ...result,
      decision,
      problems: problems.map(undated),
    })),
  };
}

test.each(SEEDS)(
  "a settle without the archived facts plans the same as one with them, in seed %i",
  async (seed) => {
    const random = new Random(seed);
    const choice = () => random.pick(["keep", "revoke"]);
    const history = await createLongHistory(
      {
        plans: buildPlans({ keepWhileCredits: random.chance(0.3), perMonth: random.pick([0, 608, 608]) }),
        policy: { onRefund: choice(), onDispute: choice(), onUnpaidInvoice: choice(), graceDays: 1 },
      },
      random.chance(0.2) ? { daysUntilDue: 1 } : {},
    );
    const { harness, stripe, customer } = history;
    // The newest sales would hide a rule that the archive does not allow for.
    if (seed % 2 === 0) harness.services.archiveLimits = { fromSales: 1, keptSales: 0 };
    const actions = listActions(history, random);
    const act = () =>
      random
        .shuffled(actions, ([weight]) => weight)
        .some(([, action]) => {
          try {
            action();
            return true;
          } catch {
            return false;
          }
        });
    const payOpenInvoices = () => {
      stripe.customers.setCard(customer, "works");
      for (const { id, status, isClearing } of stripe.invoices.of(customer))
        if (status === "open" && !isClearing && random.chance(0.9)) stripe.invoices.pay(id);
    };

    while (stripe.invoices.of(customer).length < ARCHIVE_LIMITS.fromSales) {
      stripe.advance(random.between(HOUR, 3 * DAY));
      if (random.chance(0.5)) act();
      if (random.chance(0.7)) payOpenInvoices();
    }
    stripe.forgetEvents();
    await harness.reconcile();

    let withoutArchived = 0;
    async function comparePlans(sources, requests, later = 0) {
      const { services } = harness;
      const context = {
        ...(await loadSettleContext(services.db.read, services)),
        now: stripe.clock.now() + later,
      };
      // A replay reads all the facts of its own account, and of no other in its batch.
      const replay = (account) => ({ target: { account }, cause: { kind: "replay" } });
      const routine = await planApply(services.db.read, context, sources, [...requests, replay("nobody")]);
      // An account's first request supplies its cause.
      const replays = routine.settle.results.flatMap(({ account, cause }) =>
        account === null ? [] : [{ target: { account }, cause }, replay(account)],
      );
      const whole = await planApply(services.db.read, context, sources, [...requests, ...replays]);
      expect(listEffects(routine)).toEqual(listEffects(whole));
      const countInvoices = ({ settle }) => settle.results[0]?.billing.invoices.length;
      if (countInvoices(routine) < countInvoices(whole)) withoutArchived++;
    }

    let delayed = [];
    for (let step = 0; step < STEPS; step++) {
      stripe.advance(random.pick([0, HOUR, random.between(HOUR, DAY), DAY]));
      if (random.chance(0.6)) act();
      if (random.chance(0.2)) payOpenInvoices();
      const events = random.shuffled([...delayed, ...stripe.takeEvents()]);
      delayed = events.filter(() => random.chance(0.2));
      const arriving = events.filter((event) => !delayed.includes(event) || random.chance(0.2));
      const sources = arriving.flatMap((event) => {
        const type = objectTypeOf(event.type);
        const now = stripe.clock.now();
        const observations = type && extractObservedFacts(parseEnvelope(event, now), type, now);
        return observations ? { observations, cause: { kind: "webhook", ref: event.id } } : [];
      });
      await comparePlans(sources, []);
      await harness.deliver(arriving);
      const timer = { target: { account: "ada" }, cause: { kind: "timer" } };
      await comparePlans([], [timer], random.pick([0, 0, 3 * DAY, -5 * DAY]));

      const { credits } = await harness.entitlement("ada");
      const amount = random.pick([1, credits]);
      if (credits > 0 && random.chance(0.1))
        expect(await spendCredits(harness.services, "ada", { amount, key: `job ${step}` })).toBe(
          credits - amount,
        );
    }
    // In some later seeds the customer is shared, and nothing is archived.
    if (seed === 1) expect(withoutArchived).toBeGreaterThan(STEPS);
  },
  120_000,
);
