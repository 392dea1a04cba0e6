// Turns the rows of Stripe's subscriptions export into the facts that the model judges.

import { storeObservedFacts } from "~/billing/facts/store";
import { compareText, distinct, groupBy } from "~/model/collections";
import type { Customer, Fact, Interval, Price, Subscription } from "~/model/facts";
import type { DraftProduct } from "~/model/inference/offers";
import { increment } from "~/model/inference/sales";
import { monthsIn } from "~/model/intervals";
import { DAY } from "~/model/time";
import { AppError } from "~/platform/errors";
import type { TemporaryDatabase } from "~db/sqlite/temporary";
import { type ExportedItem, readExportedItems } from "./rows";
import { type ExportTable, HOW_TO_EXPORT } from "./table";

/** Stands in for the price of a row that names none. No plan lists it. */
export const NO_PRICE = "(no price)";
/** Stands in for a coupon. No fact has its terms, so what the customer pays counts as unknown. */
const SOME_COUPON = "(coupon)";
/** Stands in for the time of a scheduled cancellation that the export does not date. */
const UNKNOWN_END = Date.UTC(9999, 0, 1);

const BATCH_FACTS = 500;
const MAX_SAMPLES = 50;
const DAYS_IN_MONTH = 30.44;

export type ExportSummary = {
  products: DraftProduct[];
  statuses: Set<string>;
  /** The number of rows of each subscription that has several. */
  rowCounts: Map<string, number>;
  /** The export was made after this time. */
  newestAt: number | null;
  /** The earliest period end of an active subscription. The export was made before about this time. */
  firstRenewalAt: number | null;
};

/** Reads every row once, so that a bad file is refused early. It keeps a few rows of each price. */
export async function summariseExport(table: ExportTable, now: number): Promise<ExportSummary> {
  const samples = new Map<string, ExportedItem[]>();
  const [seen, statuses] = [new Set<string>(), new Set<string>()];
  const rowCounts = new Map<string, number>();
  let [newestAt, firstRenewalAt] = [0, Infinity];
  for await (const item of readExportedItems(table)) {
    if (seen.has(item.subscription))
      rowCounts.set(item.subscription, (rowCounts.get(item.subscription) ?? 1) + 1);
    seen.add(item.subscription);
    statuses.add(item.status);
    for (const time of [item.createdAt, item.periodStart, item.canceledAt, item.endedAt])
      if (time !== null && time <= now) newestAt = Math.max(newestAt, time);
    if (item.status === "active") firstRenewalAt = Math.min(firstRenewalAt, item.periodEnd ?? Infinity);
    if (item.price === null) continue;
    const own = samples.get(item.price) ?? [];
    const isNew = own.length < MAX_SAMPLES * 2 && !own.some(({ quantity }) => quantity === item.quantity);
    if (own.length < MAX_SAMPLES || isNew) samples.set(item.price, [...own, item]);
  }
  if (seen.size === 0)
    throw new AppError("invalid", `It has headings, but no subscriptions under them. ${HOW_TO_EXPORT}`);

  const prices = [...samples].map(([id, items]) => ({
    price: toPrice(id, items),
    name: items[0]?.productName,
  }));
  // With no product id, each price is a product. Those of one name then become one plan.
  const products = [...groupBy(prices, ({ price }) => price.product ?? price.id)].map(([id, own]) => {
    const name = own[0]?.name;
    return { id, name: name ?? id, archived: false, unnamed: !name, prices: own.map(({ price }) => price) };
  });
  return {
    products,
    statuses,
    rowCounts,
    newestAt: newestAt || null,
    firstRenewalAt: Number.isFinite(firstRenewalAt) ? firstRenewalAt : null,
  };
}

function toPrice(id: string, items: ExportedItem[]): Price {
  const { productId = null, productName = null, currency = null, unit = null } = items[0] ?? {};
  return {
    kind: "price",
    id,
    detail: "plan",
    product: productId ?? (productName?.startsWith("prod_") ? productName : null),
    lookupKey: null,
    lookupKeys: [],
    interval: inferInterval(unit ?? "month", items),
    currency: unit && currency,
    unitAmount: inferUnitAmount(items.filter((item) => item.currency === currency)),
    metered: items.every(({ quantity }) => !quantity),
  };
}

/** The export has no interval count, so a quarterly price shows only in the length of its periods. */
function inferInterval(unit: Interval["unit"], items: ExportedItem[]): Interval {
  const counts = new Map<number, number>();
  for (const { periodStart, periodEnd, trialEnd, status } of items) {
    if (periodStart === null || periodEnd === null || status === "trialing" || trialEnd === periodEnd)
      continue;
    const months = (periodEnd - periodStart) / DAY / DAYS_IN_MONTH;
    increment(counts, Math.max(1, Math.round(months / monthsIn({ unit, count: 1 }))));
  }
  const [count = 1] = [...counts].sort(([, a], [, b]) => b - a)[0] ?? [];
  return { unit, count };
}

/** "Amount" is the price of one unit if it is the same at every quantity, and the total if it grows with it. */
function inferUnitAmount(items: ExportedItem[]): number | null {
  const perUnit = items.map(({ amount, quantity }) => amount && Math.round(amount / (quantity || 1)));
  const [same] =
    [items.map(({ amount }) => amount), perUnit].map(distinct).find(({ length }) => length === 1) ?? [];
  return same ?? null;
}

export async function storeExport(
  table: ExportTable,
  summary: ExportSummary,
  db: TemporaryDatabase,
  now: number,
) {
  const store = (facts: Fact[]) => {
    const observations = facts.map((fact) => ({
      fact,
      trueAt: now,
      askedAt: now,
      knownAt: now,
      replaced: null,
    }));
    return db.write((tx) => storeObservedFacts(tx, observations));
  };
  const batch: Fact[] = summary.products.flatMap(({ prices }) => prices);
  const add = async (first: ExportedItem, items: ExportedItem[]) => {
    if (batch.push(toCustomer(first), toSubscription(first, items)) >= BATCH_FACTS)
      await store(batch.splice(0));
  };

  // A subscription's rows need not be next to each other, so only those that have several wait for the rest.
  const waiting = new Map<string, ExportedItem[]>();
  for await (const item of readExportedItems(table)) {
    const items = [...(waiting.get(item.subscription) ?? []), item];
    if (items.length < (summary.rowCounts.get(item.subscription) ?? 1)) waiting.set(item.subscription, items);
    else {
      waiting.delete(item.subscription);
      await add(items[0] ?? item, items);
    }
  }
  await store(batch);
}

function toCustomer({ customer, email }: ExportedItem): Customer {
  return { kind: "customer", id: customer, email, name: null, metadata: {}, discount: null, deleted: false };
}

function toSubscription(first: ExportedItem, rows: ExportedItem[]): Subscription {
  const hasEnded = first.status === "canceled";
  // Stripe sets "Canceled At" when a cancellation is scheduled, so beside `active` it shows that one is.
  const isEnding = !hasEnded && (first.endsWithPeriod || first.canceledAt !== null);
  const items = [...groupBy(rows, ({ price }) => price ?? NO_PRICE)].map(([price, [row = first]]) => ({
    price,
    quantity: row.quantity ?? 1,
    periodStart: row.periodStart,
    periodEnd: row.periodEnd,
    discounted: false,
  }));
  return {
    kind: "subscription",
    id: first.subscription,
    customer: first.customer,
    status: first.status,
    currency: first.currency,
    createdAt: first.createdAt ?? 0,
    items: items.sort((a, b) => compareText(a.price, b.price)),
    trialEnd: first.trialEnd,
    cancelAt: first.cancelAt ?? (isEnding ? (first.periodEnd ?? UNKNOWN_END) : null),
    endedAt: first.endedAt ?? (hasEnded ? first.canceledAt : null),
    collectionPaused: false,
    pendingUpdate: null,
    discounts: first.hasCoupon ? [SOME_COUPON] : [],
    metadata: first.metadata,
  };
}
