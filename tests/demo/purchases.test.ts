import { describe, expect, test } from "vitest";
import { DAY } from "~/model/time";
import { openSandbox } from "./setup";

describe("Checkout", () => {
  test("a subscription is created incomplete and activated in the same second", async () => {
    const { sandbox, stripe } = await openSandbox();
    const bought = sandbox.checkout.buy("pro", {
      clientReferenceId: "user-1",
      metadata: { order: "1" },
      subscriptionMetadata: { account: "user-1" },
    });
    const events = sandbox.takeEvents().filter(({ type }) => type.startsWith("customer.subscription."));
    expect(events.map(({ data }) => data.object.status)).toEqual(["incomplete", "active"]);
    expect(events[1]?.data.previous_attributes).toEqual({ status: "incomplete" });
    expect(events[1]?.data.object.metadata).toEqual({ account: "user-1" });

    const { data } = await stripe.checkout.sessions.list({ subscription: String(bought.subscription) });
    expect(data).toMatchObject([
      { customer: bought.customer, client_reference_id: "user-1", payment_status: "paid" },
    ]);
    expect(data[0]).not.toHaveProperty("line_items");
  });

  test("a guest has no customer, and is found by the payment", async () => {
    const { sandbox, stripe } = await openSandbox();
    const bought = sandbox.checkout.buy({ price: "pack", quantity: 3 }, { email: "guest@example.com" });
    const { data } = await stripe.checkout.sessions.list({ payment_intent: String(bought.paymentIntent) });
    expect(data).toMatchObject([
      {
        mode: "payment",
        customer: null,
        amount_total: 6000,
        customer_details: { email: "guest@example.com" },
      },
    ]);
  });

  test("a purchase with an invoice is one payment", async () => {
    const { sandbox, stripe, customer } = await openSandbox();
    const bought = sandbox.checkout.buy("pack", { customer, withInvoice: true });
    const payment = { type: "payment_intent", payment_intent: String(bought.paymentIntent) } as const;
    const { data } = await stripe.invoicePayments.list({ payment });
    expect(data).toMatchObject([{ invoice: bought.invoice, status: "paid" }]);
    expect((await stripe.charges.list({ customer })).data).toHaveLength(1);
  });

  test.each(["pack", "pro"])("a bank debit for %s clears or fails days later", async (price) => {
    const { sandbox, stripe, takeTypes } = await openSandbox();
    const clears = sandbox.checkout.buy(price, { bankDebit: true });
    const fails = sandbox.checkout.buy(price, { bankDebit: true });
    expect(clears).toMatchObject({ status: "complete", paymentStatus: "unpaid" });
    sandbox.advance(4 * DAY);

    expect(sandbox.checkout.clearDebit(clears.id).paymentStatus).toBe("paid");
    expect(takeTypes()).toContain("checkout.session.async_payment_succeeded");
    expect(sandbox.checkout.failDebit(fails.id).paymentStatus).toBe("unpaid");
    expect(takeTypes()).toContain("checkout.session.async_payment_failed");
    expect((await stripe.charges.list()).data.map((charge) => charge.status)).toEqual([
      "failed",
      "succeeded",
    ]);
  });

  test("a session left open expires after a day", async () => {
    const { sandbox, stripe } = await openSandbox();
    const id = sandbox.checkout.open("pro");
    sandbox.advance(DAY);
    expect((await stripe.checkout.sessions.list({ status: "expired" })).data).toMatchObject([{ id }]);
    expect(() => sandbox.checkout.complete(id)).toThrow("expired");
  });
});

describe("after the sale", () => {
  test("an invoice that was sent can be paid outside Stripe, with no charge", async () => {
    const { sandbox, stripe, customer } = await openSandbox();
    const id = sandbox.invoices.create(customer, "pack", { daysUntilDue: 30 });
    expect(await stripe.invoices.retrieve(id)).toMatchObject({ status: "open", parent: null });
    sandbox.invoices.pay(id, { outsideStripe: true });
    expect(await stripe.invoices.retrieve(id)).toMatchObject({ status: "paid", amount_remaining: 0 });
    expect((await stripe.charges.list()).data).toEqual([]);
    expect(() => sandbox.refunds.create(id)).toThrow("no successful charge");
  });

  test("refunds add up to a full one, and one that fails is taken off again", async () => {
    const { sandbox, stripe, customer } = await openSandbox();
    const invoice = sandbox.invoices.create(customer, "pack");
    const charge = String(sandbox.invoices.get(invoice).charge);
    sandbox.refunds.create(invoice, { amount: 500 });
    const rest = sandbox.refunds.create(invoice);
    const events = sandbox.takeEvents().filter(({ type }) => type === "charge.refunded");
    expect(events.map(({ data }) => data.object.refunded)).toEqual([false, true]);
    expect(() => sandbox.refunds.create(invoice)).toThrow("left to refund");

    sandbox.refunds.fail(rest);
    expect(await stripe.charges.retrieve(charge)).toMatchObject({ refunded: false, amount_refunded: 500 });
    expect((await stripe.refunds.list({ charge })).data).toMatchObject([
      { status: "failed" },
      { amount: 500 },
    ]);
  });

  test("an inquiry escalates, is lost, and is won on appeal", async () => {
    const { sandbox, stripe, customer, takeTypes } = await openSandbox();
    const subscription = sandbox.subscriptions.create(customer, "pro");
    sandbox.takeEvents();
    const dispute = sandbox.disputes.open(subscription, { inquiry: true });
    sandbox.disputes.setStatus(dispute, "needs_response");
    sandbox.disputes.lose(dispute);
    sandbox.disputes.appeal(dispute);
    sandbox.disputes.win(dispute);

    const steps = [
      "created",
      "updated",
      "funds_withdrawn",
      "closed",
      "updated",
      "closed",
      "funds_reinstated",
    ];
    expect(takeTypes()).toEqual(steps.map((step) => `charge.dispute.${step}`));
    expect(await stripe.disputes.retrieve(dispute, { expand: ["charge"] })).toMatchObject({
      status: "won",
      charge: { customer, disputed: true },
    });
  });
});
