// A subscription shows only its present items. Its invoices show when each of them came and went.
import type { Billing } from "./billing";
import { groupBy } from "./collections";
import type { InvoiceLine, Subscription, SubscriptionItem } from "./facts";
import { invoicesOf, isUpdate } from "./invoices";
import { HOUR } from "./time";

/** A time for which an item was billed. A credit for unused time ends it early. */
type BilledSpan = {
  line: InvoiceLine;
  from: number;
  to: number;
  isCredited: boolean;
};

export function listBilledSpans(billing: Billing, subscription: Subscription): BilledSpan[] {
  const invoices = invoicesOf(billing, subscription).filter(({ status }) => status !== "void");
  const credits = invoices.flatMap(({ lines }) => lines.filter(({ amount }) => amount < 0));
  const itemOf = ({ price, quantity }: InvoiceLine) => `${quantity} ${price}`;
  const creditsByItem = groupBy(
    credits.sort((a, b) => a.periodStart - b.periodStart),
    itemOf,
  );
  return invoices.flatMap((invoice) =>
    invoice.lines
      .filter(({ billing, amount }) => billing !== "once" && amount >= 0)
      .map((line) => {
        const next = creditsByItem
          .get(itemOf(line))
          ?.find(({ periodStart }) => periodStart > line.periodStart);
        const creditedAt = next && next.periodStart < line.periodEnd ? next.periodStart : null;
        // A change that is billed at once gives nothing until it is paid.
        const paidAt = isUpdate(invoice) && !subscription.invoiced ? (invoice.paidAt ?? 0) : 0;
        const from = Math.max(line.periodStart, subscription.createdAt, paidAt < line.periodEnd ? paidAt : 0);
        return { line, from, to: creditedAt ?? line.periodEnd, isCredited: creditedAt !== null };
      }),
  );
}

/** Whether the subscription has gone into another period since `time`. */
export const hasRenewedSince = ({ items }: Subscription, time: number) =>
  items.some(({ periodStart }) => periodStart !== null && periodStart > time + HOUR);

/**
 * Since when the subscription has had the item without a break. `isSame` says which lines count as that item.
 * Null if the invoices do not show it, as when a change is not billed until the next renewal.
 */
export function itemStartedAt(
  billing: Billing,
  subscription: Subscription,
  item: SubscriptionItem,
  isSame = (line: InvoiceLine) => line.price === item.price,
): number | null {
  const { createdAt } = subscription;
  const all = listBilledSpans(billing, subscription);
  if (all.length === 0) return hasRenewedSince(subscription, createdAt) ? null : createdAt;

  const [latest, ...earlier] = all
    .filter(({ line }) => isSame(line))
    .sort((a, b) => b.line.periodStart - a.line.periodStart);
  if (!latest || latest.isCredited || latest.to < (item.periodStart ?? 0)) return null;
  const first = earlier.reduce((run, span) => (span.to >= run.line.periodStart ? span : run), latest);
  // A run reads only recent invoices, so the first that it has may be a later renewal's.
  const isShown =
    first.line.billing === "proration" ||
    first.from <= createdAt + HOUR ||
    all.some(({ from }) => from < first.from);
  return isShown ? first.from : null;
}

/** When any of these items last got its present price or quantity. Null if that is unknown for one of them. */
export function itemsChangedAt(
  billing: Billing,
  subscription: Subscription,
  items: SubscriptionItem[],
): number | null {
  const starts = items
    .filter(({ price }) => !billing.prices.get(price)?.metered)
    .map((item) =>
      itemStartedAt(
        billing,
        subscription,
        item,
        ({ price, quantity }) => price === item.price && quantity === item.quantity,
      ),
    );
  const known = starts.filter((start) => start !== null);
  return known.length > 0 && known.length === starts.length ? Math.max(...known) : null;
}

/** When the last billed time of the matching lines ended. Null if there is none, or if it still runs. */
export function billedUntil(
  billing: Billing,
  matches: (line: InvoiceLine) => boolean,
  now: number,
): number | null {
  const ends = billing.subscriptions.flatMap((subscription) =>
    listBilledSpans(billing, subscription)
      .filter(({ line }) => matches(line))
      .map(({ to }) => Math.min(to, subscription.endedAt ?? to)),
  );
  const last = Math.max(...ends);
  return ends.length > 0 && last <= now ? last : null;
}
