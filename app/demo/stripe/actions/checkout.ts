import { DAY } from "~/model/time";
import { costOf, discountsOn, sum } from "~/demo/stripe/billing/amounts";
import { chargeIntent, createIntent, type Outcome } from "~/demo/stripe/billing/charging";
import { redeem } from "~/demo/stripe/billing/discounts";
import { collect, draftInvoice, finalize, markPaid } from "~/demo/stripe/billing/invoicing";
import { oneTimeLine } from "~/demo/stripe/billing/lines";
import { expireIncomplete, reviewStanding } from "~/demo/stripe/billing/status";
import { startSubscription } from "~/demo/stripe/billing/subscribing";
import type { CheckoutSession, Customer, Metadata } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import type { CustomerActs } from "./customers";
import { livingCustomer, type Prices, readBasket } from "./orders";
import { type CheckoutSummary, intentOfCheckout, summariseCheckout } from "./summaries";

const SESSION_LIFETIME_MS = DAY;

export type CheckoutOptions = {
  /** Without one the buyer is a guest, unless a subscription, an invoice or `createCustomer` needs one. */
  customer?: string;
  createCustomer?: boolean;
  email?: string;
  clientReferenceId?: string;
  metadata?: Metadata;
  subscriptionMetadata?: Metadata;
  paymentMetadata?: Metadata;
  successUrl?: string;
  cancelUrl?: string;
  coupon?: string;
  currency?: string;
  trialDays?: number;
  /** In payment mode, also makes an invoice for the purchase once it is paid. */
  withInvoice?: boolean;
};

/** A bank debit completes the session unpaid, until `clearDebit` or `failDebit`. */
export type PayOptions = { bankDebit?: boolean };

const totalOf = ({ lines }: CheckoutSession) => sum(lines.map((line) => line.amount - line.discountAmount));

/** A session is in subscription mode if any of its prices recurs, and otherwise in payment mode. */
export class CheckoutActs {
  constructor(
    private readonly world: World,
    private readonly customers: CustomerActs,
  ) {}

  /** Opens a session and completes it. */
  buy(prices: Prices, options: CheckoutOptions & PayOptions = {}): CheckoutSummary {
    return this.complete(this.open(prices, options), options);
  }

  open(prices: Prices, options: CheckoutOptions = {}): string {
    const { world } = this;
    const { trialDays = 0, withInvoice = false } = options;
    const { purchases, currency, coupon } = readBasket(world, prices, options);
    const customer = options.customer === undefined ? null : livingCustomer(world, options.customer);
    const mode = purchases.some(({ price }) => price.interval) ? "subscription" : "payment";
    const amounts = purchases.map(({ price, quantity }) =>
      price.metered || (price.interval && trialDays > 0) ? 0 : costOf(price, quantity, currency),
    );
    const discounts = discountsOn(amounts, coupon);

    const row = world.newRow(world.settings.livemode ? "cs_live" : "cs_test");
    const session = world.tables["checkout.session"].add({
      object: "checkout.session",
      ...row,
      mode,
      status: "open",
      paymentStatus: "unpaid",
      customer,
      createsCustomer: mode === "subscription" || withInvoice || (options.createCustomer ?? false),
      email: options.email ?? customer?.email ?? null,
      clientReferenceId: options.clientReferenceId ?? null,
      metadata: { ...options.metadata },
      subscriptionMetadata: { ...options.subscriptionMetadata },
      paymentMetadata: { ...options.paymentMetadata },
      url: `${world.settings.pagesUrl}/c/pay/${row.id}`,
      successUrl: options.successUrl ?? "https://app.sandbox.invalid/thanks",
      cancelUrl: options.cancelUrl ?? null,
      currency,
      lines: purchases.map((purchase, index) => ({
        id: world.nextId("li"),
        amount: amounts[index] ?? 0,
        discountAmount: discounts[index] ?? 0,
        ...purchase,
      })),
      coupon,
      trialDays,
      withInvoice,
      expiresAt: world.now() + SESSION_LIFETIME_MS,
      subscription: null,
      invoice: null,
      intent: null,
    });
    const expire = () => this.expire(session.id);
    world.schedule(session, session.expiresAt, () => session.status === "open", expire);
    return session.id;
  }

  get(id: string): CheckoutSummary {
    return summariseCheckout(this.world.tables["checkout.session"].get(id));
  }

  complete(id: string, options: PayOptions = {}): CheckoutSummary {
    const { world } = this;
    const session = this.#stillOpen(id);
    const outcome = options.bankDebit ? "pending" : "succeeded";
    const customerId =
      session.customer?.id ??
      (session.createsCustomer ? this.customers.create({ email: session.email }) : null);
    session.customer = customerId === null ? null : livingCustomer(world, customerId);

    if (session.customer && session.mode === "subscription")
      this.#subscribe(session, session.customer, outcome);
    else this.#payOnce(session, outcome);

    session.status = "complete";
    if (totalOf(session) === 0) session.paymentStatus = "no_payment_required";
    else if (intentOfCheckout(session)?.status !== "processing") session.paymentStatus = "paid";
    world.tables["checkout.session"].reindex(session);
    world.emit("checkout.session.completed", session);
    return summariseCheckout(session);
  }

  expire(id: string): void {
    const session = this.#stillOpen(id);
    session.status = "expired";
    this.world.emit("checkout.session.expired", session);
  }

  clearDebit(id: string): CheckoutSummary {
    return this.#concludeDebit(id, "succeeded");
  }

  failDebit(id: string): CheckoutSummary {
    return this.#concludeDebit(id, "failed");
  }

  #stillOpen(id: string): CheckoutSession {
    const session = this.world.tables["checkout.session"].get(id);
    if (session.status !== "open") throw new Error(`The Checkout Session ${id} is ${session.status}.`);
    return session;
  }

  #subscribe(session: CheckoutSession, customer: Customer, outcome: Outcome): void {
    session.subscription = startSubscription(this.world, {
      customer,
      purchases: session.lines,
      currency: session.currency,
      coupon: session.coupon,
      trialDays: session.trialDays,
      withoutCard: "create_invoice",
      metadata: session.subscriptionMetadata,
      outcome,
      startsIncomplete: true,
    });
    session.invoice = session.subscription.invoices[0] ?? null;
  }

  #payOnce(session: CheckoutSession, outcome: Outcome): void {
    const { customer, email, currency } = session;
    const amount = totalOf(session);
    if (amount > 0) {
      session.intent = createIntent(this.world, { customer, email, currency, amount, invoice: null });
      session.intent.metadata = session.paymentMetadata;
      chargeIntent(this.world, session.intent, outcome);
    }
    if (amount === 0 || outcome === "succeeded") this.#invoicePurchase(session);
  }

  #invoicePurchase(session: CheckoutSession): void {
    const { world } = this;
    const { customer, currency, coupon } = session;
    if (!session.withInvoice || !customer) return;
    session.invoice = draftInvoice(world, {
      customer,
      currency,
      reason: "manual",
      lines: session.lines.map((line) => oneTimeLine(line, currency, world.now())),
      discount: coupon && redeem(world, coupon, customer, null),
    });
    finalize(world, session.invoice, session.intent);
    markPaid(world, session.invoice);
  }

  #concludeDebit(id: string, outcome: "succeeded" | "failed"): CheckoutSummary {
    const { world } = this;
    const session = world.tables["checkout.session"].get(id);
    const intent = intentOfCheckout(session);
    if (intent?.status !== "processing") throw new Error(`The Checkout Session ${id} awaits no bank debit.`);

    const { subscription, invoice } = session;
    if (subscription && invoice) {
      collect(world, invoice, outcome);
      if (outcome === "succeeded") reviewStanding(world, subscription);
      else if (subscription.status === "incomplete") expireIncomplete(world, subscription);
    } else {
      chargeIntent(world, intent, outcome);
      if (outcome === "succeeded") this.#invoicePurchase(session);
    }

    if (outcome === "succeeded") session.paymentStatus = "paid";
    world.emit(`checkout.session.async_payment_${outcome}`, session);
    return summariseCheckout(session);
  }
}
