import { describe, expect, test } from "vitest";
import { DAY, HOUR, SECOND } from "~/model/time";
import { formatUnixDay, openSandbox, SANDBOX_START } from "./setup";

describe("renewing", () => {
  test("the anchor day survives a short month, and each renewal happens at its own time", async () => {
    const { sandbox, customer, invoicesOf } = await openSandbox();
    const subscription = sandbox.subscriptions.create(customer, { price: "pro", quantity: 2 });
    sandbox.advance(90 * DAY);
    const invoices = await invoicesOf(subscription);
    expect(invoices.map(({ created }) => formatUnixDay(created))).toEqual([
      "2027-01-31",
      "2027-02-28",
      "2027-03-31",
      "2027-04-30",
    ]);
    expect(invoices.map((invoice) => invoice.amount_paid)).toEqual([10_000, 10_000, 10_000, 10_000]);
    expect(sandbox.clock.now()).toBe(SANDBOX_START + 90 * DAY);
  });

  test("a trial is billed at nothing, then in full", async () => {
    const { sandbox, customer, statusOf, invoicesOf, takeTypes } = await openSandbox();
    const subscription = sandbox.subscriptions.create(customer, "pro", { trialDays: 14 });
    expect(await statusOf(subscription)).toBe("trialing");
    sandbox.advance(14 * DAY);
    expect(await statusOf(subscription)).toBe("active");
    expect(await invoicesOf(subscription)).toMatchObject([
      { status: "paid", total: 0 },
      { status: "paid", total: 5000 },
    ]);
    expect(takeTypes()).toContain("customer.subscription.trial_will_end");
  });

  test("a trial with no card pauses, and resuming bills a new period", async () => {
    const { sandbox, customer, statusOf, invoicesOf } = await openSandbox();
    sandbox.customers.setCard(customer, "none");
    const subscription = sandbox.subscriptions.create(customer, "pro", {
      trialDays: 7,
      withoutCard: "pause",
    });
    sandbox.advance(70 * DAY);
    expect(await statusOf(subscription)).toBe("paused");
    sandbox.customers.setCard(customer, "works");
    sandbox.subscriptions.resume(subscription);
    sandbox.advance(30 * DAY);
    const days = (await invoicesOf(subscription)).map(({ created }) => formatUnixDay(created));
    expect(days).toEqual(["2027-01-31", "2027-04-11", "2027-05-11"]);
  });

  test.each([
    [{ percentOff: 100, duration: "once" }, [0, 5000, 5000]],
    [{ amountOff: 700, duration: { months: 2 } }, [4300, 4300, 5000]],
    [{ percentOff: 10 }, [4500, 4500, 4500]],
  ] as const)("the coupon %j gives totals of %j", async (coupon, totals) => {
    const { sandbox, customer, invoicesOf } = await openSandbox();
    const subscription = sandbox.subscriptions.create(customer, "pro", {
      coupon: sandbox.catalog.coupon(coupon),
    });
    sandbox.advance(60 * DAY);
    const invoices = await invoicesOf(subscription);
    expect(invoices.map((invoice) => invoice.total)).toEqual(totals);
    expect(invoices[0]?.lines.data[0]?.amount).toBe(5000);
  });

  test("metered use is billed in arrears, by tier, while a yearly item waits", async () => {
    const { sandbox, stripe, customer, invoicesOf } = await openSandbox();
    const tiers = [
      { upTo: 10, amount: 100 },
      { upTo: null, amount: 10 },
    ];
    const calls = sandbox.catalog.price({ metered: true, tiers });
    const subscription = sandbox.subscriptions.create(customer, [calls, "pro-yearly"]);
    sandbox.subscriptions.reportUsage(subscription, calls, 15);
    sandbox.advance(28 * DAY);

    expect((await invoicesOf(subscription)).map((invoice) => invoice.total)).toEqual([50_000, 1050]);
    const [item] = (await stripe.subscriptions.retrieve(subscription)).items.data;
    expect(item).not.toHaveProperty("quantity");
    expect(item?.price.unit_amount).toBeNull();
  });

  test("paused collection voids invoices and leaves the status alone", async () => {
    const { sandbox, customer, statusOf, invoicesOf } = await openSandbox();
    const subscription = sandbox.subscriptions.create(customer, "pro");
    sandbox.subscriptions.pauseCollection(subscription, { resumesAt: SANDBOX_START + 40 * DAY });
    sandbox.advance(30 * DAY);
    expect(await statusOf(subscription)).toBe("active");
    sandbox.advance(30 * DAY);
    expect((await invoicesOf(subscription)).map((invoice) => invoice.status)).toEqual([
      "paid",
      "void",
      "paid",
    ]);
  });
});

describe("failing to pay", () => {
  test("a subscription whose first payment fails expires after 23 hours, unless the invoice is paid", async () => {
    const { sandbox, customer, statusOf, invoicesOf } = await openSandbox();
    const abandoned = sandbox.subscriptions.create(customer, "pro", { paymentFails: true });
    const rescued = sandbox.subscriptions.create(customer, "pro", { paymentFails: true });
    sandbox.advance(23 * HOUR - SECOND);
    expect(await statusOf(abandoned)).toBe("incomplete");
    sandbox.invoices.pay(rescued);
    sandbox.advance(SECOND);
    expect([await statusOf(abandoned), await statusOf(rescued)]).toEqual(["incomplete_expired", "active"]);
    expect(await invoicesOf(abandoned)).toMatchObject([{ status: "void" }]);
  });

  test.each(["canceled", "unpaid"] as const)(
    "a renewal is retried, and ends as %s",
    async (afterLastRetry) => {
      const { sandbox, customer, statusOf, invoicesOf } = await openSandbox({ afterLastRetry });
      const subscription = sandbox.subscriptions.create(customer, "pro");
      sandbox.customers.setCard(customer, "fails");
      sandbox.advance(28 * DAY);
      expect(await statusOf(subscription)).toBe("past_due");
      expect(sandbox.nextDueAt()).toBe(SANDBOX_START + 31 * DAY);
      sandbox.advance(15 * DAY);
      expect(await statusOf(subscription)).toBe(afterLastRetry);
      const [, renewal] = await invoicesOf(subscription);
      expect(renewal).toMatchObject({ status: "open", attempt_count: 4, next_payment_attempt: null });
    },
  );

  test.each(["retry", "outside Stripe", "void", "uncollectible"] as const)(
    "past due ends by: %s",
    async (way) => {
      const { sandbox, customer, statusOf } = await openSandbox();
      const subscription = sandbox.subscriptions.create(customer, "pro");
      sandbox.customers.setCard(customer, "fails");
      sandbox.advance(29 * DAY);
      const ways = {
        retry: () => sandbox.customers.setCard(customer, "works"),
        "outside Stripe": () => sandbox.invoices.pay(subscription, { outsideStripe: true }),
        void: () => sandbox.invoices.void(subscription),
        uncollectible: () => sandbox.invoices.markUncollectible(subscription),
      };
      ways[way]();
      sandbox.advance(20 * DAY);
      expect(await statusOf(subscription)).toBe("active");
    },
  );
});

describe("changing", () => {
  test("an upgrade halfway bills the difference at once, with the old plan first", async () => {
    const { sandbox, stripe, customer } = await openSandbox();
    const subscription = sandbox.subscriptions.create(customer, "basic");
    sandbox.advance(14 * DAY);
    sandbox.takeEvents();
    const invoice = await stripe.invoices.retrieve(
      String(sandbox.subscriptions.changePrice(subscription, "pro")),
    );

    const parent = { subscription_item_details: { proration: true } };
    expect(invoice.lines.data).toMatchObject([
      { amount: -500, parent, pricing: { price_details: { price: "basic" } } },
      { amount: 2500, parent, pricing: { price_details: { price: "pro" } } },
    ]);
    const updated = sandbox.takeEvents().find((event) => event.type === "customer.subscription.updated");
    expect(updated?.data.previous_attributes).toMatchObject({
      items: { data: [{ price: { id: "basic" } }] },
    });
  });

  test("a switch to yearly bills the whole year as a proration, and no more months", async () => {
    const { sandbox, customer, invoicesOf } = await openSandbox();
    const subscription = sandbox.subscriptions.create(customer, "pro");
    sandbox.advance(14 * DAY);
    sandbox.subscriptions.changePrice(subscription, "pro-yearly");
    sandbox.advance(365 * DAY);
    const amounts = (await invoicesOf(subscription)).map(({ lines }) =>
      lines.data.map((line) => line.amount),
    );
    expect(amounts).toEqual([[5000], [-2500, 50_000], [50_000]]);
  });

  test("seats and add-ons are prorated, and a credit is applied to the next invoice", async () => {
    const { sandbox, customer, invoicesOf } = await openSandbox();
    const subscription = sandbox.subscriptions.create(customer, "pro");
    sandbox.advance(14 * DAY);
    sandbox.subscriptions.changeQuantity(subscription, 2);
    sandbox.subscriptions.addItem(subscription, "basic");
    sandbox.subscriptions.removeItem(subscription, "basic");
    sandbox.advance(14 * DAY);
    expect((await invoicesOf(subscription)).map((one) => one.amount_paid)).toEqual([
      5000, 2500, 500, 0, 9500,
    ]);
  });

  test.each([
    ["paid", "pro", "customer.subscription.pending_update_applied"],
    ["left", "basic", "customer.subscription.pending_update_expired"],
  ])("a pending update that is %s ends on %s", async (outcome, price, event) => {
    const { sandbox, stripe, customer, takeTypes } = await openSandbox();
    const subscription = sandbox.subscriptions.create(customer, "basic");
    sandbox.customers.setCard(customer, "fails");
    sandbox.subscriptions.changePrice(subscription, "pro", { onlyIfPaid: true });
    expect(await stripe.subscriptions.retrieve(subscription)).toMatchObject({
      status: "active",
      items: { data: [{ price: { id: "basic" } }] },
      pending_update: { subscription_items: [{ price: { id: "pro" } }] },
    });

    if (outcome === "paid") sandbox.invoices.pay(subscription);
    sandbox.advance(DAY);
    expect(await stripe.subscriptions.retrieve(subscription)).toMatchObject({
      status: "active",
      items: { data: [{ price: { id: price } }] },
      pending_update: null,
    });
    expect(takeTypes()).toContain(event);
  });

  test("a scheduled cancellation ends it without another invoice, unless it is undone", async () => {
    const { sandbox, stripe, customer, statusOf, invoicesOf } = await openSandbox();
    const leaving = sandbox.subscriptions.create(customer, "pro");
    const staying = sandbox.subscriptions.create(customer, "pro");
    sandbox.subscriptions.scheduleCancel(leaving);
    sandbox.subscriptions.cancelAtPeriodEnd(staying);
    sandbox.subscriptions.undoCancel(staying);
    sandbox.advance(40 * DAY);

    expect(await stripe.subscriptions.retrieve(leaving)).toMatchObject({
      status: "canceled",
      cancel_at_period_end: false,
      canceled_at: SANDBOX_START / SECOND,
      ended_at: (SANDBOX_START + 28 * DAY) / SECOND,
    });
    expect(await invoicesOf(leaving)).toHaveLength(1);
    expect(await statusOf(staying)).toBe("active");
    expect(() => sandbox.subscriptions.cancel(leaving)).toThrow("has ended");
  });
});
