import { DAY } from "~/model/time";
import { followInvoice } from "~/demo/stripe/billing/changes";
import { redeem } from "~/demo/stripe/billing/discounts";
import {
  collect,
  draftInvoice,
  finalize,
  markPaidOutsideStripe,
  markUncollectible,
  voidInvoice,
} from "~/demo/stripe/billing/invoicing";
import { oneTimeLine } from "~/demo/stripe/billing/lines";
import { collectWithRetries } from "~/demo/stripe/billing/status";
import type { Invoice, Metadata } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { livingCustomer, type Prices, readBasket } from "./orders";
import { type InvoiceSummary, summariseInvoice } from "./summaries";

export type InvoiceOptions = {
  /** Sends the invoice and leaves it open, instead of charging the card. */
  daysUntilDue?: number;
  coupon?: string;
  currency?: string;
  metadata?: Metadata;
};

const isUnsettled = ({ status }: Invoice) => status !== "paid" && status !== "void";

/** `pay`, `void` and `markUncollectible` take an invoice's id, or a subscription's for its newest open one. */
export class InvoiceActs {
  constructor(private readonly world: World) {}

  /** A one-off invoice for one-time prices. */
  create(customerId: string, prices: Prices, options: InvoiceOptions = {}): string {
    const { world } = this;
    const customer = livingCustomer(world, customerId);
    const { purchases, currency, coupon } = readBasket(world, prices, options);
    if (purchases.some(({ price }) => price.interval))
      throw new Error("A one-off invoice takes one-time prices.");

    const invoice = draftInvoice(world, {
      customer,
      currency,
      reason: "manual",
      lines: purchases.map((purchase) => oneTimeLine(purchase, currency, world.now())),
      discount: coupon && redeem(world, coupon, customer, null),
      metadata: options.metadata,
      dueAt: options.daysUntilDue === undefined ? null : world.now() + options.daysUntilDue * DAY,
    });
    if (invoice.dueAt === null || invoice.amountDue === 0) collectWithRetries(world, invoice);
    else finalize(world, invoice);
    return invoice.id;
  }

  get(id: string): InvoiceSummary {
    return summariseInvoice(this.world.tables.invoice.get(id));
  }

  /** The invoices of a subscription or a customer, oldest first. */
  of(id: string): InvoiceSummary[] {
    const { invoice, subscription, customer } = this.world.tables;
    const invoices = subscription.find(id)?.invoices ?? invoice.candidates("customer", customer.get(id).id);
    return invoices.map(summariseInvoice);
  }

  /** Always succeeds, as if on the invoice's page with another card. The card on file stays as it was. */
  pay(id: string, options: { outsideStripe?: boolean } = {}): string {
    return this.#settle(id, (world, invoice) =>
      options.outsideStripe ? markPaidOutsideStripe(world, invoice) : collect(world, invoice, "succeeded"),
    );
  }

  void(id: string): string {
    return this.#settle(id, voidInvoice);
  }

  markUncollectible(id: string): string {
    return this.#settle(id, markUncollectible);
  }

  #settle(id: string, act: (world: World, invoice: Invoice) => void): string {
    const { tables } = this.world;
    const subscription = tables.subscription.find(id);
    const invoice = subscription
      ? subscription.invoices.findLast(({ status }) => status === "open")
      : tables.invoice.get(id);
    if (!invoice) throw new Error(`The subscription ${id} has no open invoice.`);
    if (!isUnsettled(invoice)) throw new Error(`The invoice ${id} is already ${invoice.status}.`);
    if (invoice.payment?.intent.status === "processing") {
      throw new Error(`The invoice ${invoice.id} is waiting for a bank debit.`);
    }
    act(this.world, invoice);
    followInvoice(this.world, invoice);
    return invoice.id;
  }
}
