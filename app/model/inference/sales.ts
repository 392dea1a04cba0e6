// Counts how each offer is sold, and what the app gives to its buyers. It keeps nothing for each customer.

import type { Billing } from "../billing";
import { distinct, groupBy, sum } from "../collections";
import type { Subscription } from "../facts";
import { purchasesIn } from "../purchases";
import { isLive } from "../subscriptions";
import { formatCount } from "../text";
import { DAY, HOUR } from "../time";
import { FREE, type Offer } from "./offers";
import { hasWordFor } from "./words";

/** How many rows have each plan. The key is null for rows that only say "paid". */
export type PlanCounts = Map<string | null, number>;

/** What else some customers had with an offer: on the same subscription, or on another that runs as long. */
export type Company = { onSame: Offer[]; onOther: Offer[]; customers: number; withPaidRow: number };

export type OfferSales = {
  customers: number;
  /** For a subscription, how many customers have each quantity. */
  quantities: Map<number, number>;
  /** Customers with two of its prices on one subscription, such as a flat fee and seats. */
  withTwoItems: number;
  company: Map<string, Company>;
  /** Customers who bought a one-time offer more than once. */
  repeaters: number;
  /** Purchases of it that were billed with a subscription, as a set-up fee is. */
  onSubscriptionInvoices: number;
  /** The rows of its subscribers, or of the buyers who have nothing else that could explain a plan. */
  rows: PlanCounts;
  /** Of those buyers, the last purchase by one whose row is free, and the first by one whose row is paid. */
  lastFreeAt: number;
  firstPaidAt: number;
};

export const increment = <Key>(counts: Map<Key, number>, key: Key) =>
  counts.set(key, (counts.get(key) ?? 0) + 1);

export class SalesTally {
  readonly #byPrice: Map<string, Offer>;
  readonly #sales = new Map<string, OfferSales>();

  /** `rowsByPlan` counts all the app's rows. It is null if the rows are not at hand. */
  constructor(
    offers: Offer[],
    readonly now: number,
    readonly rowsByPlan: PlanCounts | null = null,
  ) {
    this.#byPrice = new Map(offers.flatMap((offer) => offer.prices.map(({ id }) => [id, offer] as const)));
  }

  of({ key }: Offer): OfferSales {
    const sales = this.#sales.get(key) ?? {
      customers: 0,
      quantities: new Map(),
      withTwoItems: 0,
      company: new Map(),
      repeaters: 0,
      onSubscriptionInvoices: 0,
      rows: new Map(),
      lastFreeAt: -Infinity,
      firstPaidAt: Infinity,
    };
    this.#sales.set(key, sales);
    return sales;
  }

  /** Whether any row of the app has the offer as its plan. */
  isNamedByRows = ({ key }: Offer) => this.rowsByPlan?.has(key) ?? false;

  /** Counts one customer. `plan` is that of their row, or undefined if they have none that can be judged. */
  add(billing: Billing, plan?: string | null): void {
    const begun = billing.subscriptions.filter(({ status }) => !status.startsWith("incomplete"));
    const live = begun.filter((subscription) => isLive(billing, subscription, this.now));
    // Each offer counts once, by the customer's current or else latest subscription to it.
    const inOrder = distinct([...live, ...begun.toSorted((a, b) => b.createdAt - a.createdAt)]);
    for (const offer of distinct(inOrder.flatMap((each) => this.#offersOn(each)))) {
      const subscription = inOrder.find((each) => this.#offersOn(each).includes(offer));
      if (!subscription) continue;
      const isJudged = plan !== undefined && live.includes(subscription);
      this.#addSubscription(offer, subscription, begun, isJudged && plan !== FREE);
      if (isJudged) increment(this.of(offer).rows, plan);
    }
    const isPaying = live.some(({ items }) =>
      items.some(({ price }) => billing.prices.get(price)?.unitAmount !== 0),
    );
    this.#addPurchases(billing, isPaying ? undefined : plan);
  }

  #offersOn({ items }: Subscription): Offer[] {
    return distinct(items.map(({ price }) => this.#byPrice.get(price)));
  }

  #addSubscription(offer: Offer, subscription: Subscription, all: Subscription[], hasPaidRow: boolean): void {
    const sales = this.of(offer);
    const items = subscription.items.filter(({ price }) =>
      offer.prices.some(({ id, metered }) => id === price && !metered),
    );
    sales.customers += 1;
    increment(sales.quantities, Math.max(1, ...items.map(({ quantity }) => quantity)));
    if (items.length > 1) sales.withTwoItems += 1;

    const others = (offers: Offer[]) => distinct(offers).filter((other) => other !== offer);
    const onSame = others(this.#offersOn(subscription));
    // A subscription that ended at once shows nothing about what it goes with.
    if (onSame.length === 0 && (subscription.endedAt ?? Infinity) < subscription.createdAt + DAY) return;
    const running = listRunningThroughout(subscription, all);
    const onOther = others(running.flatMap((other) => this.#offersOn(other)));
    const name = [onSame, onOther].map((offers) => offers.map(({ key }) => key).sort()).join("|");
    const company = sales.company.get(name) ?? { onSame, onOther, customers: 0, withPaidRow: 0 };
    company.customers += 1;
    company.withPaidRow += Number(hasPaidRow);
    sales.company.set(name, company);
  }

  #addPurchases(billing: Billing, plan: string | null | undefined): void {
    const lines = purchasesIn(billing)
      .filter(({ reversal }) => !reversal.refunded && reversal.disputes.length === 0)
      .flatMap((purchase) =>
        purchase.lines.flatMap(({ price }) => {
          const offer = this.#byPrice.get(price);
          return offer?.once ? [{ offer, purchase }] : [];
        }),
      );
    for (const { offer, purchase } of lines)
      if (purchase.onSubscriptionInvoice) this.of(offer).onSubscriptionInvoices += 1;

    const bought = groupBy(
      lines.filter(({ purchase }) => !purchase.onSubscriptionInvoice),
      ({ offer }) => offer,
    );
    for (const [offer, own] of bought) {
      const sales = this.of(offer);
      sales.customers += 1;
      if (own.length > 1) sales.repeaters += 1;
      const hasOther = [...bought.keys()].some(
        (other) => other !== offer && !hasWordFor("goods", other.words),
      );
      if (plan === undefined || hasOther) continue;
      increment(sales.rows, plan);
      const at = Math.max(...own.map(({ purchase }) => purchase.paidAt));
      if (plan === FREE) sales.lastFreeAt = Math.max(sales.lastFreeAt, at);
      else sales.firstPaidAt = Math.min(sales.firstPaidAt, at);
    }
  }
}

/**
 * The subscriptions that run until this one ends, if it began beside one too, which need not be the same. So a
 * plan that is being replaced has none, and neither has its successor.
 */
function listRunningThroughout(own: Subscription, all: Subscription[]): Subscription[] {
  const endOf = ({ endedAt, cancelAt }: Subscription) => endedAt ?? cancelAt ?? Infinity;
  const others = all.filter((other) => other !== own);
  const beganBeside = others.some(
    (other) => other.createdAt <= own.createdAt + HOUR && endOf(other) > own.createdAt,
  );
  return beganBeside
    ? others.filter((other) => other.createdAt < endOf(own) && endOf(other) + DAY >= endOf(own))
    : [];
}

/** The paid plan that most of these rows have, with the number of rows that have it, are free, and in all. */
export function summariseRows(rows: PlanCounts) {
  const [[plan, agreeing] = [undefined, 0]] = [...rows]
    .filter(([key]) => key !== FREE)
    .sort(([, a], [, b]) => b - a);
  return { plan, agreeing, free: rows.get(FREE) ?? 0, total: sum([...rows.values()]) };
}

/** A clear majority, which leaves room for the drift that a scan is meant to find. */
export const isMost = (count: number, total: number) => count > 0 && count * 3 >= total * 2;

/** "3 of 1,200 customers". */
export const formatShare = (count: number, total: number, noun: string) =>
  `${count.toLocaleString("en-US")} of ${formatCount(total, noun)}`;
