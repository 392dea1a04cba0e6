// How a leak ended. It is judged by what the account pays and has afterwards.
import { rowShowsMoreThan } from "../app/comparison";
import { rowEndOf } from "../app/period";
import { paymentsFor } from "../billing";
import { sum } from "../collections";
import { type Access, accessAt, allowanceOf } from "../entitlement";
import { hasEnded, type Subscription } from "../facts";
import { opensCurrentPeriod } from "../invoices";
import type { Money } from "../money";
import { monthlyPaid } from "../monthly";
import { isPaidElsewhere } from "../overrides";
import { findDisputedPayment, findRefundedPayment, itemsPaidFor } from "../subscriptions";
import { listUnpaidInvoices } from "../unpaid-invoices";
import { listGrantsInForce, listSubscriptionsBehind } from "./given-away";
import { GROUP_OF_LEAK, type LeakEnding, type LeakInterval } from "./kinds";
import {
  isOpenAt,
  KEPT_WITHOUT_PAYMENT,
  type LeakCandidate,
  type LeakFinding,
  type LeakSnapshot,
} from "./snapshot";

/** `isPaying` also covers a purchase, and a subscription whose amount is not known. */
type Collected = { amounts: Money[]; total: number; isPaying: boolean };

/** What the account pays per month, leaving out subscriptions that are refunded, paused or unpaid. */
export function computeCollected(snapshot: LeakSnapshot): Collected {
  const { billing, findings, at } = snapshot;
  const unpaid = findings
    .filter((each) => KEPT_WITHOUT_PAYMENT.includes(each.kind))
    .filter((each) => each.monthly?.amount && (isOpenAt(each, at) || (each.isLive && each.since <= at)))
    .flatMap(({ evidence }) => evidence.objects ?? []);
  // A block stops the access, and not the payments.
  const unblocked = { ...snapshot, standing: snapshot.standing && { ...snapshot.standing, blocks: [] } };
  const grants = listGrantsInForce(unblocked, "paid").filter(({ source }) => !unpaid.includes(source.id));
  const monthly = listSubscriptionsBehind(snapshot, grants)
    .filter((each) => snapshot.isRebuilt || !isKeptWithoutPayment(each, snapshot))
    .flatMap((subscription) => {
      const money = monthlyPaid(billing, subscription, at, itemsPaidFor(billing, subscription));
      // A discount whose terms have not been read yet may be of the whole price.
      const mayBeFree =
        !money && subscription.discounts.length > 0 && paymentsFor(billing, subscription).length === 0;
      return mayBeFree ? [] : [money];
    });
  const amounts = monthly.filter((money) => money !== null);
  return {
    amounts,
    total: sum(amounts.map(({ amount }) => amount)),
    isPaying:
      monthly.some((money) => money?.amount !== 0) || grants.some(({ source }) => source.type === "purchase"),
  };
}

/** The findings about these open only after a delay or a confirming read of Stripe, so there may be none yet. */
const isKeptWithoutPayment = (subscription: Subscription, snapshot: LeakSnapshot) =>
  subscription.collectionPaused ||
  findRefundedPayment(snapshot.billing, subscription) !== undefined ||
  findDisputedPayment(snapshot.billing, subscription, ({ status }) => status === "lost") !== undefined ||
  hasUnpaidPeriod(subscription, snapshot);

const hasUnpaidPeriod = (subscription: Subscription, { billing, catalog, at }: LeakSnapshot) =>
  listUnpaidInvoices(billing, subscription, catalog.policy).some(
    ({ invoice, countsAt }) => countsAt <= at && opensCurrentPeriod(invoice, subscription),
  );

type Outcome = Pick<LeakInterval, "recovered"> & { ending: LeakEnding };

const ended = (ending: LeakEnding, recovered = 0): Outcome => ({ ending, recovered });

const lacksAccess = ({ kind }: Pick<LeakInterval, "kind">) => kind === "locked_out" || kind === "no_account";

/** `candidates` are the account's leaks afterwards, with those of one kind added up. */
export function judgeEnding(
  interval: LeakInterval,
  snapshot: LeakSnapshot,
  candidates: LeakCandidate[],
): Outcome {
  const sameKind = candidates.find(({ kind }) => kind === interval.kind);
  if (interval.finding === null) return ended(sameKind ? "changed" : judgeGivenAway(interval, snapshot));

  const finding = snapshot.findings.find(({ id }) => id === interval.finding);
  // The finding has moved to another account with its payer.
  if (!finding) return ended("changed");
  const isAtRisk = GROUP_OF_LEAK[interval.kind] === "at_risk";
  const stillLacks = lacksAccess(interval) && candidates.some(lacksAccess);
  if (sameKind || stillLacks || isOpenAt(finding, snapshot.at) || finding.closedBy === "absorbed") {
    const shrunk = sameKind ? (interval.monthly?.amount ?? 0) - (sameKind.monthly?.amount ?? Infinity) : 0;
    return ended("changed", isAtRisk ? 0 : Math.max(0, Math.min(shrunk, gainOf(interval, snapshot))));
  }
  if (finding.state === "dismissed" && finding.closedBy !== "config") return ended("dismissed");
  return isAtRisk ? judgeAtRisk(interval, finding, snapshot) : judgeNotCollected(interval, finding, snapshot);
}

const accessOf = ({ standing, at }: LeakSnapshot): Access | null => standing && accessAt(standing, at);

/** How much more the account pays than it did, up to the leak's amount. */
function gainOf({ monthly, collected: before }: LeakInterval, snapshot: LeakSnapshot): number {
  const { amounts, total } = computeCollected(snapshot);
  if (!monthly || total <= before) return 0;
  // A payment in another currency cannot be compared, so the access is taken to be paid at its list price.
  if (amounts.some(({ currency }) => currency !== monthly.currency)) return monthly.amount;
  return Math.min(monthly.amount, total - before);
}

function judgeAtRisk(interval: LeakInterval, finding: LeakFinding, snapshot: LeakSnapshot): Outcome {
  const { billing, row, at } = snapshot;
  const access = accessOf(snapshot);
  // A cancellation takes effect when it falls due, which is before Stripe reports it.
  const endOf = (each: Subscription) => (hasEnded(each) ? (each.endedAt ?? 0) : (each.cancelAt ?? Infinity));
  const isStillBilled = billing.subscriptions.some((each) => endOf(each) > at);
  const { isPaying, amounts, total } = computeCollected(snapshot);
  const hasLeft = billing.subscriptions.length > 0 && !isStillBilled && !isPaying;
  if (hasLeft) return ended("lost");
  if (finding.closedBy === "config") return ended("config");
  if (snapshot.account === null) return ended(isStillBilled && !snapshot.isRebuilt ? "changed" : "lost");

  // Its payer was unlinked or moved, and has not left.
  if (interval.monthly?.amount && billing.subscriptions.length === 0 && !isPaying) return ended("changed");
  const isDue = access?.sources.some(({ type }) => type !== "override") ?? false;
  if (!isDue) return ended(access?.status === "blocked" ? "stopped" : "lost");
  // They moved down to what they had been given, so nobody gave them anything.
  const gaveIn = finding.closedBy === "overtaken" && access?.plan === finding.actual;
  if (interval.kind === "double_billed" || gaveIn || !isPaying) return ended("stopped");
  // Until Stripe reports a renewal, a row passes as right with an end that has passed, but gives no access.
  if (row && (rowEndOf(row.fields) ?? Infinity) <= at) return ended("changed");
  const { amount = 0, currency } = interval.monthly ?? {};
  const isComparable = amounts.length > 0 && amounts.every((money) => money.currency === currency);
  return ended("recovered", isComparable ? Math.min(amount, total) : amount);
}

function judgeNotCollected(interval: LeakInterval, finding: LeakFinding, snapshot: LeakSnapshot): Outcome {
  if (finding.closedBy === "config") return ended("config");
  const access = accessOf(snapshot);
  if (!access) return ended("stopped");
  // The payment was there all along, and only its account was not known. An unlink has the same cause.
  if (finding.closedBy === "link")
    return ended(finding.origin !== "facts" && access.sources.length > 0 ? "paid" : "stopped");

  const gain = gainOf(interval, snapshot);
  const isDueMore = finding.origin === "facts" || hasDueGrown(finding, access);
  const beganToPay =
    finding.kind === "unpaid_access" && interval.collected === 0 && computeCollected(snapshot).isPaying;
  if (isDueMore && (gain > 0 || beganToPay)) return ended("recovered", gain);
  if (isDueMore && isPaidElsewhere(access, snapshot.overrides)) return ended("paid");
  const isGranted = finding.origin !== "facts" && isDueMore && access.sources.length > 0;
  return ended(isGranted || givesExemptAccess(snapshot, access) ? "changed" : "stopped");
}

/** Otherwise a rise in the price during the leak would pass for a recovery. */
function hasDueGrown(
  { kind, field, expected, expectedValue, closedBy }: LeakFinding,
  access: Access,
): boolean {
  if (kind !== "over_limit") return access.plan !== expected || closedBy === "overtaken";
  const limit = allowanceOf(access.features, field ?? "") ?? 0;
  return limit === true || (typeof expectedValue === "number" && limit > expectedValue);
}

const givesExemptAccess = ({ row, catalog }: LeakSnapshot, access: Access) =>
  row?.fields.exempt !== undefined && rowShowsMoreThan(row, access, catalog);

/** Stripe makes an overdue subscription active again when its invoice is voided or written off. */
const keepsUnpaidPeriod = (snapshot: LeakSnapshot) =>
  listSubscriptionsBehind(snapshot, listGrantsInForce(snapshot, "paid")).some((subscription) =>
    hasUnpaidPeriod(subscription, snapshot),
  );

function judgeGivenAway(interval: LeakInterval, snapshot: LeakSnapshot): LeakEnding {
  if (snapshot.followsConfigEdit) return "config";
  const { row, catalog } = snapshot;
  const access = accessOf(snapshot);
  if (!access) return "stopped";
  const { total, isPaying } = computeCollected(snapshot);
  const paysMore = total > interval.collected || (isPaying && total === 0);
  const isGranted = listGrantsInForce(snapshot, "override").some(({ plan }) => plan !== null);
  switch (interval.kind) {
    case "overrides":
      if (!isGranted) return "stopped";
      return paysMore || isPaidElsewhere(access, snapshot.overrides) ? "paid" : "changed";
    case "exempt":
      if (paysMore) return "paid";
      return isGranted || (row && rowShowsMoreThan(row, access, catalog)) ? "changed" : "stopped";
    default:
      if (paysMore) return "paid";
      return listGrantsInForce(snapshot, "grace").length > 0 || keepsUnpaidPeriod(snapshot)
        ? "changed"
        : "stopped";
  }
}
