// By default Stripe changes a subscription's items at once, and then tries to charge for the change. If that
// fails, the subscription no longer shows what was paid for, and only its invoices do.
import { type Billing, isPaid } from "./billing";
import { groupBy, sum } from "./collections";
import type { Invoice, InvoiceLine, Subscription, SubscriptionItem } from "./facts";
import {
  chargesInAdvance,
  effectiveInvoice,
  invoicesOf,
  isInEffect,
  isUpdate,
  linesInAdvance,
  listChargesCreditedLater,
  opensPeriod,
  wasTriedAgain,
} from "./invoices";
import { invoicesBySubscription } from "./lookups";
import { DAY, HOUR } from "./time";

/** The invoices of the changes that were not paid, and the items from before them. */
export type DeclinedUpgrade = { invoices: Invoice[]; paidItems: SubscriptionItem[] };

export function findDeclinedUpgrade(billing: Billing, subscription: Subscription): DeclinedUpgrade | null {
  const own = invoicesBySubscription(billing.invoices, subscription.id);
  if (!own.some((invoice) => isDeclined(invoice, subscription))) return null;
  const { status, pendingUpdate, endedAt, cancelReason } = subscription;
  // An invoice made at the end bills for the last usage.
  const invoices = invoicesOf(billing, subscription).filter(
    (invoice) => isUpdate(invoice) || invoice.createdAt < (endedAt ?? Infinity),
  );
  // After a change to a shorter interval, the subscription renews while the time that was paid for still runs.
  const isWithinPaidTime = ({ createdAt }: Invoice) =>
    invoices
      .filter((other) => other.createdAt < createdAt && isDeclined(other, subscription))
      .flatMap(linesInAdvance)
      .some(({ amount, periodEnd }) => amount < 0 && periodEnd > createdAt);
  const isSettled = (invoice: Invoice) =>
    isPaid(invoice) ? !isDeclined(invoice, subscription) : !isUpdate(invoice) && !isWithinPaidTime(invoice);
  const firstUnsettled = invoices.findLastIndex(isSettled) + 1;
  const earlier = invoices.slice(0, firstUnsettled);
  // The void invoice of a pending update that expired changed nothing, so there is nothing to undo.
  const tookEffect = (invoice: Invoice) =>
    invoice.status !== "void" ||
    (isInEffect(invoice, subscription) && !wasTriedAgain(invoice, invoices)) ||
    listChargesCreditedLater(invoice, invoices).length > 0;
  const declined = invoices
    .slice(firstUnsettled)
    .filter((invoice) => isDeclined(invoice, subscription) && tookEffect(invoice));
  const opener = earlier.findLast((invoice) => opensPeriod(invoice, subscription));
  const wasPaidInTime = (invoice: Invoice) => isPaid(invoice) && invoice.paidAt <= (endedAt ?? Infinity);
  if (declined.length === 0 || (opener && !wasPaidInTime(effectiveInvoice(billing, opener)))) return null;

  if (declined.some((invoice) => restartsPeriod(invoice, opener))) return null;
  // A renewal's invoice is a draft for an hour, and no event tells of it.
  const billedUntil = Math.max(
    ...[...declined, opener ?? []]
      .flat()
      .flatMap(linesInAdvance)
      .map(({ periodEnd }) => periodEnd),
  );
  const hasRenewed = subscription.items.every(
    ({ periodStart }) => periodStart !== null && periodStart >= billedUntil,
  );
  if (hasRenewed || (opener && endsBefore(opener, declined))) return null;

  const paidItems = undoChanges(billing, subscription, declined, earlier, opener);
  const isUnchanged =
    paidItems.length === subscription.items.length &&
    paidItems.every((paid) => subscription.items.some((item) => isSameItem(item, paid)));
  // The invoice is then for a pending update, or for a change that was taken back, and it costs no access.
  const keepsAccess = status === "active" || (status === "canceled" && cancelReason !== "payment_failed");
  if (paidItems.length === 0 || (isUnchanged && keepsAccess)) return null;
  return pendingUpdate && status === "active" ? null : { invoices: declined, paidItems };
}

/** The items from before the upgrade whose period has not ended. */
export const listStillPaid = ({ paidItems }: DeclinedUpgrade, now: number) =>
  paidItems.filter(({ periodEnd }) => (periodEnd ?? 0) > now);

function isDeclined(invoice: Invoice, { status, endedAt }: Subscription): boolean {
  if (!isUpdate(invoice) || invoice.amountDue <= 0) return false;
  // A payment after the end does not bring the subscription back, and must not take the earlier plan away.
  if (isPaid(invoice)) return invoice.paidAt > (endedAt ?? Infinity);
  // Paused collection writes an invoice off without asking for its payment.
  if (status === "active")
    return invoice.failed === true || (invoice.status === "uncollectible" && !invoice.waived);
  return invoice.status !== "draft" && ["past_due", "unpaid", "canceled"].includes(status);
}

/** Whether the changes came in a later period than the opener's. That period's own invoice is then a draft. */
function endsBefore({ lines, createdAt }: Invoice, declined: Invoice[]): boolean {
  const ends = lines.flatMap(({ billing, periodEnd }) =>
    billing !== "once" && periodEnd > createdAt ? periodEnd : [],
  );
  return ends.length > 0 && declined.every((invoice) => invoice.createdAt >= Math.max(...ends));
}

/** Resuming a subscription or ending its trial bills a whole period of the same interval, and changes no item. */
function restartsPeriod(invoice: Invoice, opener: Invoice | undefined): boolean {
  const all = linesInAdvance(invoice);
  const lines = all.filter(({ billing }) => billing === "period");
  // The prorations of earlier changes wait for the next invoice, and say nothing about what that one is for.
  const isOwnProration = ({ billing, periodStart }: InvoiceLine) =>
    billing !== "period" && (lines.length === 0 || periodStart >= invoice.createdAt - HOUR);
  if (all.some(isOwnProration)) return false;
  const lengthOf = ({ periodStart, periodEnd }: InvoiceLine) => periodEnd - periodStart;
  // Two months or years differ by up to three days.
  const hasOtherInterval = (old: InvoiceLine) =>
    lines.every((line) => Math.abs(lengthOf(line) - lengthOf(old)) > 3 * DAY);
  return !opener || !chargesInAdvance(opener).some(hasOtherInterval);
}

const isSameItem = (a: SubscriptionItem, b: SubscriptionItem) =>
  a.price === b.price && a.quantity === b.quantity && a.periodEnd === b.periodEnd;

/** A change credits the unused time of each item that it removes, and charges for each item that it adds. */
function undoChanges(
  billing: Billing,
  { items }: Subscription,
  declined: Invoice[],
  earlier: Invoice[],
  opener: Invoice | undefined,
): SubscriptionItem[] {
  const lines = declined.flatMap(linesInAdvance);
  // An item that one unpaid change added and the next removed was never paid for.
  const alike = [
    ...groupBy(lines, ({ price, quantity, periodEnd }) => `${price} ${quantity} ${periodEnd}`).values(),
  ];
  const net = (same: InvoiceLine[]) => sum(same.map(({ amount }) => Math.sign(amount)));
  const credited = alike.filter((same) => net(same) < 0).flatMap((same) => same.slice(0, 1));
  // With prorations turned off, a new interval gives no credit for the period that it cuts short.
  const cutShort =
    opener && credited.length === 0 && lines.some(({ billing }) => billing === "period")
      ? chargesInAdvance(opener).filter(({ periodEnd }) =>
          declined.some(({ createdAt }) => periodEnd > createdAt),
        )
      : [];
  const removed = [...credited, ...cutShort];

  // A metered item that came with the new plan is on no invoice yet.
  const wasBilled = (price: string) =>
    earlier.some(({ lines }) => lines.some((line) => line.price === price));
  const untouched = items.filter(
    ({ price }) =>
      ![...lines, ...removed].some((line) => line.price === price) &&
      (removed.length === 0 || !billing.prices.get(price)?.metered || wasBilled(price)),
  );
  const paidUntil = Math.max(...removed.map(({ periodEnd }) => periodEnd));
  return [
    ...untouched.map((item) =>
      removed.length > 0 ? { ...item, periodEnd: Math.min(item.periodEnd ?? paidUntil, paidUntil) } : item,
    ),
    ...removed.map(({ price, quantity, periodEnd }) => ({
      price,
      quantity,
      periodStart: null,
      periodEnd,
      discounted: false,
    })),
  ];
}
