// Which leak each finding is, and which one of an account's leaks counts.
import { rankOf } from "../catalog";
import { distinct, groupBy } from "../collections";
import { accessAt } from "../entitlement";
import type { FindingKind } from "../findings";
import { estimatePlanPrice, listValuationCurrencies, priceDifference } from "../list-prices";
import type { Money } from "../money";
import { sumInFirstCurrency } from "../monthly";
import { valueOfRowExcess } from "./given-away";
import { LEAK_KINDS, type LeakKind } from "./kinds";
import type { LeakCandidate, LeakFinding, LeakSnapshot } from "./snapshot";

const LEAKS_BY_FINDING: Partial<Record<FindingKind, LeakKind>> = {
  unpaid_access: "unpaid",
  wrong_plan: "unpaid",
  not_collecting: "unpaid",
  unpaid_invoice: "unpaid",
  stale_session: "unpaid",
  field_mismatch: "unpaid",
  over_limit: "unbilled_seats",
  double_billed: "double_billed",
  refunded_active: "refunded",
};

function leakKindOf({ kind, origin, field, monthly, evidence }: LeakFinding): LeakKind | undefined {
  // An end that is still ahead costs nothing yet, whether it is too early or too late.
  if (kind === "credit_gap" || (kind === "field_mismatch" && field === "period_end")) return undefined;
  // The findings of 0.1.0 lack `evidence.noAccount`.
  if (kind === "unlinked_payer" && origin === "app" && !evidence.awaitsApp) return "no_account";
  if (evidence.stuck) return "locked_out";
  // With no monthly amount, the access is in grace, or is not given, or its later periods are being paid.
  if (kind === "unpaid_invoice" && !monthly?.amount) return undefined;
  return kind === "field_mismatch" && field === "quantity" ? "unbilled_seats" : LEAKS_BY_FINDING[kind];
}

export function toCandidate(finding: LeakFinding, snapshot: LeakSnapshot): LeakCandidate[] {
  const kind = leakKindOf(finding);
  if (!kind) return [];
  const monthly = kind === "unpaid" ? valueOfUnpaid(finding, snapshot) : finding.monthly;
  return [{ kind, monthly, what: finding.message, payer: finding.payer, finding }];
}

/** A finding about a plan that is too high states what the customer pays, and the leak is what they do not. */
function valueOfUnpaid(finding: LeakFinding, snapshot: LeakSnapshot): Money | null {
  const { kind, origin, expected, actual, monthly } = finding;
  const { catalog, standing, row, at } = snapshot;
  if (kind !== "unpaid_access" && kind !== "wrong_plan" && kind !== "stale_session") return monthly;
  const currencies = listValuationCurrencies(snapshot);
  if (expected === catalog.defaultPlan.key) {
    const keepsOwnAmount = origin === "app" || !monthly || monthly.currency === currencies[0];
    return keepsOwnAmount ? monthly : (estimatePlanPrice({ plan: actual, units: null }, snapshot) ?? monthly);
  }

  if (actual === null || expected === null || rankOf(catalog, actual) <= rankOf(catalog, expected))
    return null;
  const due = standing && accessAt(standing, at);
  if (origin === "app" && row?.plan === actual && due?.plan === expected)
    return valueOfRowExcess(snapshot, due, currencies);
  const units = due?.quantity ?? null;
  return priceDifference([{ plan: actual, units }], [{ plan: expected, units }], currencies, snapshot);
}

const amountOf = ({ monthly }: LeakCandidate) => monthly?.amount ?? 0;
const largestFirst = (a: LeakCandidate, b: LeakCandidate) => amountOf(b) - amountOf(a);

/**
 * Returns the account's most serious leak. One with no price yields to one that has a price, except for a
 * lockout, during which nothing is being given.
 */
export function chooseLeak(merged: LeakCandidate[]): LeakCandidate | undefined {
  return merged.find((each) => each.kind === "locked_out" || amountOf(each) > 0) ?? merged[0];
}

/** Returns one candidate for each kind, most serious first. */
export const mergeByKind = (candidates: LeakCandidate[]) =>
  LEAK_KINDS.flatMap((kind) => mergeKind(candidates.filter((each) => each.kind === kind)));

/** Findings of one origin are about separate subscriptions or fields, so they add. Origins see the same access. */
function mergeKind(candidates: LeakCandidate[]): LeakCandidate[] {
  const byOrigin = groupBy(candidates.toSorted(largestFirst), ({ finding }) => finding?.origin);
  const merged = [...byOrigin.values()].flatMap(([first, ...others]) => {
    if (!first) return [];
    const all = [first, ...others];
    const what = distinct(all.map((each) => each.what)).join(" ");
    return { ...first, what, monthly: sumInFirstCurrency(all.map(({ monthly }) => monthly)) };
  });
  return merged.sort(largestFirst).slice(0, 1);
}
