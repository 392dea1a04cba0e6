import { DAY } from "~/model/time";
import { applyInvoiceToSubscription } from "../billing/changes";
import { redeemCoupon } from "../billing/discounts";
import {
  collectInvoice,
  draftInvoice,
  finalizeInvoice,
  markPaidOutsideStripe,
  markUncollectible,
  voidInvoice,
} from "../billing/invoicing";
import { oneTimeLine } from "../billing/lines";
import { collectWithRetries } from "../billing/status";
import type { SandboxInvoice, SandboxMetadata } from "../state/records";
import type { SandboxState } from "../state/sandbox-state";
import { type PriceSelection, parseCart, requireSandboxCustomer } from "./orders";
import { type InvoiceSummary, summariseInvoice } from "./summaries";

type InvoiceOptions = {
  /** Sends the invoice and leaves it open, instead of charging the card. */
  daysUntilDue?: number;
  coupon?: string;
  currency?: string;
  metadata?: SandboxMetadata;
};

const isUnsettled = ({ status }: SandboxInvoice) => status !== "paid" && status !== "void";

/** Each action takes an invoice id, or a subscription id to mean its newest open invoice. */
export class InvoiceActions {
  constructor(private readonly state: SandboxState) {}

  /** Creates a one-off invoice for one-time prices. */
  create(customerId: string, prices: PriceSelection, options: InvoiceOptions = {}): string {
    const { state } = this;
    const customer = requireSandboxCustomer(state, customerId);
    const { purchases, currency, coupon } = parseCart(state, prices, options);
    if (purchases.some(({ price }) => price.interval))
      throw new Error("A one-off invoice takes one-time prices.");

    const invoice = draftInvoice(state, {
      customer,
      currency,
      reason: "manual",
      lines: purchases.map((purchase) => oneTimeLine(purchase, currency, state.now())),
      discount: coupon && redeemCoupon(state, coupon, customer, null),
      metadata: options.metadata,
      dueAt: options.daysUntilDue === undefined ? null : state.now() + options.daysUntilDue * DAY,
    });
    if (invoice.dueAt === null || invoice.amountDue === 0) collectWithRetries(state, invoice);
    else finalizeInvoice(state, invoice);
    return invoice.id;
  }

  get(id: string): InvoiceSummary {
    return summariseInvoice(this.state.tables.invoice.get(id));
  }

  /** Lists the invoices of a subscription or a customer, oldest first. */
  of(id: string): InvoiceSummary[] {
    const { invoice, subscription, customer } = this.state.tables;
    const invoices = subscription.find(id)?.invoices ?? invoice.candidates("customer", customer.get(id).id);
    return invoices.map(summariseInvoice);
  }

  /** Always succeeds, like paying with another card on the invoice page. The saved card stays. */
  pay(id: string, options: { outsideStripe?: boolean } = {}): string {
    return this.#resolve(id, (state, invoice) =>
      options.outsideStripe
        ? markPaidOutsideStripe(state, invoice)
        : collectInvoice(state, invoice, "succeeded"),
    );
  }

  void(id: string): string {
    return this.#resolve(id, voidInvoice);
  }

  markUncollectible(id: string): string {
    return this.#resolve(id, markUncollectible);
  }

  #resolve(id: string, action: (state: SandboxState, invoice: SandboxInvoice) => void): string {
    const { tables } = this.state;
    const subscription = tables.subscription.find(id);
    const invoice = subscription
      ? subscription.invoices.findLast(({ status }) => status === "open")
      : tables.invoice.get(id);
    if (!invoice) throw new Error(`The subscription ${id} has no open invoice.`);
    if (!isUnsettled(invoice)) throw new Error(`The invoice ${id} is already ${invoice.status}.`);
    if (invoice.payment?.intent.status === "processing") {
      throw new Error(`The invoice ${invoice.id} is waiting for a bank debit.`);
    }
    action(this.state, invoice);
    applyInvoiceToSubscription(this.state, invoice);
    return invoice.id;
  }
}
