// What each subscription, purchase and override gives by itself, written apart from the model.
import { DAY } from "~/model/time";
import { type Bill, type Diary, isRefunded, linkedPayers, type Subscription } from "../history";
import type { Plan, Policy } from "../catalog";
import { expectedBalance, isTakenBack } from "~/sandbox/simulation/oracle/credits";

export type Given = {
  plan: Plan;
  quantity: number;
  by: "subscription" | "purchase" | "credits" | "override";
  status: "active" | "override" | "trialing" | "grace";
  periodEnd: number | null;
  graceUntil: number | null;
};

/** `note` is told each rule that decided something, so that one which never does will show. */
export type Question = { diary: Diary; policy: Policy; now: number; note(rule: string): void };

type Terms = Omit<Given, "plan" | "quantity">;

export function grantsOf(question: Question): Given[] {
  const { diary, now } = question;
  const paidFor = linkedPayers(diary).flatMap(({ subscriptions, purchases }) => [
    ...subscriptions.flatMap((subscription) => fromSubscription(subscription, question)),
    ...purchases.flatMap((bill) => fromPurchase(bill, question)),
  ]);
  const terms = { by: "override", status: "override", periodEnd: null, graceUntil: null } as const;
  const byStaff = diary.overrides.flatMap(({ plan, until }) =>
    plan && until > now ? [{ plan, quantity: 1, ...terms }] : [],
  );
  return [...paidFor, ...byStaff];
}

function fromSubscription(subscription: Subscription, question: Question): Given[] {
  const terms = termsOf(subscription, question);
  if (typeof terms === "string") {
    question.note(`nothing: ${terms}`);
    return [];
  }
  return subscription.items.flatMap(({ offer: { plan }, quantity }) => {
    if (!plan) question.note("nothing: unlisted price");
    if (!plan || (terms.by === "credits" && !question.policy.keepWhileCredits.includes(plan.key))) return [];
    return [{ plan, quantity, ...terms }];
  });
}

/** Or why it gives nothing. */
function termsOf(subscription: Subscription, question: Question): Terms | string {
  const { policy, now, note } = question;
  const { status, cancelAt, periodEnd, pausedUntil, pending, bills } = subscription;
  const isLive = ["active", "trialing", "past_due"].includes(status);
  const isCanceled = status === "canceled" || (cancelAt !== null && cancelAt <= now);
  if (!isLive && !isCanceled) return status;

  const payments = bills.filter(({ paidAt, amount }) => paidAt !== null && amount > 0);
  const last = payments.toSorted((a, b) => (a.paidAt ?? 0) - (b.paidAt ?? 0)).at(-1);
  const paidSince = (bill: Bill) =>
    payments.some((other) => other !== bill && (other.paidAt ?? 0) > (bill.dispute?.openedAt ?? 0));
  if (policy.onDispute === "revoke" && bills.some((bill) => isDisputed(bill) && !paidSince(bill)))
    return "subscription disputed";
  const wasUndone = ({ lines }: Bill) =>
    lines.every(
      ({ forChange, share, offer }) =>
        forChange && (share <= 0 || !subscription.items.some((item) => item.offer === offer)),
    );
  const standing = payments.filter((bill) => !(wasUndone(bill) && isRefunded(bill)));
  const lastStanding = standing.toSorted((a, b) => (a.paidAt ?? 0) - (b.paidAt ?? 0)).at(-1);
  if (policy.onRefund === "revoke" && lastStanding && isRefunded(lastStanding))
    return "last payment refunded";

  if (isCanceled) {
    if (!isKeptByCredits(subscription, question)) return isLive ? "past its cancel_at" : "canceled";
    return { by: "credits", status: "active", periodEnd: null, graceUntil: null };
  }
  if (policy.onPausedCollection === "revoke" && pausedUntil !== null) return "collection paused";
  if (pending) note("a pending update gives nothing new");

  const terms = { by: "subscription", periodEnd, graceUntil: null } as const;
  if (status !== "past_due") return { ...terms, status: status === "trialing" ? "trialing" : "active" };

  const owed = bills.filter(
    ({ state, dueAt }) => state === "open" || (state === "uncollectible" && dueAt >= (last?.paidAt ?? 0)),
  );
  const since = owed.length > 0 ? Math.min(...owed.map(({ dueAt }) => dueAt)) : subscription.periodStart;
  const graceUntil = Math.min(since + policy.graceDays * DAY, cancelAt ?? Infinity);
  return graceUntil > now ? { ...terms, status: "grace", graceUntil } : "grace is over";
}

function isKeptByCredits({ bills }: Subscription, { diary, policy, now }: Question): boolean {
  const wasBilled = bills.some(
    (bill) => bill.state === "paid" && !isTakenBack(bill) && bill.lines.some(({ share }) => share > 0),
  );
  const hasResource = diary.spends.some(({ resourceUntil }) => (resourceUntil ?? 0) > now);
  return wasBilled && (hasResource || expectedBalance(diary, policy) > 0);
}

const isDisputed = ({ dispute }: Bill) => dispute?.state === "open" || dispute?.state === "lost";

function fromPurchase(bill: Bill, { policy, now, note }: Question): Given[] {
  const nothing = (why: string) => {
    note(`nothing: purchase ${why}`);
    return [];
  };
  const { paidAt } = bill;
  if (paidAt === null) return nothing("unpaid");
  if (isRefunded(bill)) return nothing("refunded");
  if (policy.onDispute === "revoke" && isDisputed(bill)) return nothing("disputed");

  return bill.lines.flatMap(({ offer: { plan }, quantity }): Given[] => {
    if (!plan) return [];
    const periodEnd = plan.days ? paidAt + plan.days * DAY : null;
    if (periodEnd !== null && periodEnd <= now) return nothing("expired");
    return [{ plan, quantity, by: "purchase", status: "active", periodEnd, graceUntil: null }];
  });
}
