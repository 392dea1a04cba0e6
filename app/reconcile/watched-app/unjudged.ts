// A finding closes only when its subject was seen to be right. This finds those of which a comparison saw nothing.

import { toFinding } from "~/billing/findings/findings";
import { loadLiveFindings } from "~/billing/findings/review";
import { detectAppProblems, isAboutAccess, isAboutPlan, isAboutUnreadCell } from "~/model/app/problems";
import { planForItem } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { groupBy } from "~/model/collections";
import type { Problem } from "~/model/findings";
import { NO_PRICES } from "~/model/list-prices";
import { isLive } from "~/model/subscriptions";
import type { Sql } from "~db/database";
import type { Comparison } from "./comparisons";

export type EvaluatedComparison = {
  comparison: Comparison;
  problems: Problem[];
  /** The differences that are too recent to report. */
  deferred: Problem[];
};

/** The live findings that must stay, because what they are about is unreadable, still settling or in doubt. */
export async function loadUnjudgedFindings(
  tx: Sql,
  evaluated: EvaluatedComparison[],
  catalog: Catalog,
  now: number,
): Promise<Map<string | null, Problem[]>> {
  const accounts = evaluated.map(({ comparison }) => comparison.account);
  const live = groupBy(await loadLiveFindings(tx, accounts, []), ({ account_id }) => account_id);
  const kept = evaluated.flatMap((own) => {
    const inApp = (live.get(own.comparison.account) ?? []).filter(({ origin }) => origin === "app");
    if (inApp.length === 0) return [];
    const doubted = listDoubtedDifferences(own, catalog, now);

    return inApp.flatMap((record): Problem | [] => {
      const stored = { ...toFinding(record), key: record.live_key ?? "" };
      const { doubt: _, ...evidence } = stored.evidence;
      // Whatever it was before, a finding that awaits the app is about the row's plan.
      const finding: Problem = evidence.awaitsApp ? { ...stored, kind: "locked_out" } : stored;
      if (isSettling(finding, own) || isUnread(finding, own)) return { ...stored, evidence };
      const isInDoubt =
        doubted.some((other) => continuesAs(finding, other)) ||
        hasMovedToUnlistedPrice(finding, own, catalog, now);
      return isInDoubt ? { ...stored, evidence: { ...evidence, doubt: explainDoubt(own.comparison) } } : [];
    });
  });
  return groupBy(kept, ({ account }) => account);
}

/** The differences that the row has, and that a doubt about the account's payers keeps from being reported. */
function listDoubtedDifferences(
  { comparison, problems, deferred }: EvaluatedComparison,
  catalog: Catalog,
  now: number,
): Problem[] {
  const certain = comparison.unknownCustomer ? { ...comparison, unknownCustomer: undefined } : comparison;
  const established = [...problems, ...deferred].map(({ key }) => key);
  return detectAppProblems(certain, catalog, NO_PRICES, now).filter(({ key }) => !established.includes(key));
}

const isSettling = (finding: Problem, { deferred }: EvaluatedComparison) =>
  deferred.some(
    (other) =>
      other.key === finding.key ||
      (isAboutPlan(other) && isAboutField(finding)) ||
      (isAboutAccess(other) && isAboutPlan(finding)),
  );

/** A plan that is known to be wrong takes the place of the other findings about access. */
const isUnread = (finding: Problem, { comparison: { row }, problems }: EvaluatedComparison) =>
  row !== null && isAboutUnreadCell(finding, row) && !problems.some(isAboutPlan);

const isAboutField = ({ kind }: Problem) => kind === "field_mismatch" || kind === "over_limit";

function continuesAs(finding: Problem, difference: Problem): boolean {
  // The fields of a row whose plan differs are not reported by themselves.
  if (isAboutField(finding) && isAboutPlan(difference)) return true;
  if (Boolean(finding.evidence.stuck) !== Boolean(difference.evidence.stuck)) return false;
  return difference.key === finding.key || (isAboutPlan(finding) && isAboutAccess(difference));
}

/** The subscription now gives no plan, so the row agrees with the entitlement although the customer still pays. */
function hasMovedToUnlistedPrice(
  finding: Problem,
  { comparison, problems }: EvaluatedComparison,
  catalog: Catalog,
  now: number,
): boolean {
  const { stuck, awaitsApp, objects = [] } = finding.evidence;
  if (!stuck || awaitsApp || !isAboutAccess(finding) || problems.some(isAboutPlan)) return false;
  const { expected, billing } = comparison;
  if (expected.plan === finding.expected) return false;
  return billing.subscriptions
    .filter((subscription) => objects.includes(subscription.id) && isLive(billing, subscription, now))
    .some(({ items }) => items.some((item) => planForItem(billing, catalog, item) === "unknown"));
}

function explainDoubt({ overruled: [payer], unknownCustomer }: Comparison): string {
  let reason = "it is unclear what this account pays for";
  if (payer) reason = `the app has the customer ${payer} in the row of another account`;
  if (unknownCustomer) reason = `the row names the customer ${unknownCustomer}, which Stripe has never had`;
  return `This cannot be checked while ${reason}. It stays open as it was last seen.`;
}
