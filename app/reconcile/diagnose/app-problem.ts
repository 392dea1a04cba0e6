// Adds to a problem in the app's row its cause, and the start that its event shows.

import { toFinding } from "~/billing/findings/findings";
import { loadLiveFindings } from "~/billing/findings/review";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import type { FindingCause, Problem } from "~/model/findings";
import { HOUR } from "~/model/time";
import type { Services } from "~/platform/services";
import type { Comparison } from "~/reconcile/watched-app/comparisons";
import { type AccessChange, earliestPossibleStart } from "~/reconcile/watched-app/timing";
import type { Sql } from "~db/database";
import { diagnoseApp, type RelayedEvent } from "./app-cause";
import { findDueEvents } from "./due-events";
import type { Diagnosis } from "./webhook-cause";

/** Changes that Stripe makes no event for, so that no webhook can be at fault. */
const OWN_CHANGES: Partial<Record<Cause["kind"], string>> = {
  override: "An override changed the account's access, and that did not reach the app.",
  link: "The account's link to a Stripe customer changed, and that did not reach the app.",
  catalog: "A change to the plans changed the account's access, and that did not reach the app.",
};

const RAN_OUT = "The access ran out, as a grace period or a pass does. Stripe makes no event for that.";

/** Stripe shows only the present endpoints, so correcting one must not make the app's handler the cause. */
const SET_UP_CAUSES: FindingCause[] = ["endpoint_missing", "event_not_subscribed"];

type ProblemContext = {
  catalog: Catalog;
  now: number;
  relayed: RelayedEvent[];
  /** When the difference began, if that is known. */
  began: number | null;
  /** The last change to the part of the entitlement that the problem is about. */
  change: AccessChange | null;
};

/** Returns what changed the entitlement, if that change is the one that the row lacks. */
function findChanger({ row, linked }: Comparison, change: AccessChange | null, began: number | null) {
  if (!change?.isLate) return change?.at === began ? change.by : null;
  // The lockout dates from the payment, but the app had no way to tell whose payment that was.
  const isOtherPayerLinked = linked.links.some(
    ({ source, payer }) => source === "staff" && payer !== row?.customer,
  );
  return change.by === "link" && isOtherPayerLinked && change.at > (row?.agreed_at ?? 0) ? change.by : null;
}

export async function diagnoseAppProblem(
  db: Sql,
  services: Services,
  comparison: Comparison,
  problem: Problem,
  { catalog, now, relayed, began, change }: ProblemContext,
): Promise<Diagnosis & { began: number | null }> {
  const { account, row } = comparison;
  const changedBy = findChanger(comparison, change, began);
  const ownChange = changedBy && OWN_CHANGES[changedBy];
  if (ownChange) return { cause: "unknown", why: ownChange, events: [], began };

  const { events: due, missedAt } = await findDueEvents(db, comparison, problem, began, catalog);
  const isCancellation = comparison.billing.subscriptions.some(
    ({ cancelAt }) => cancelAt !== null && began !== null && Math.abs(cancelAt - began) < HOUR,
  );
  if (due.length === 0 && (changedBy === "timer" || changedBy === "credits") && !isCancellation)
    return { cause: "unknown", why: RAN_OUT, events: [], began };

  const start = began ?? missedAt;
  // An unchanged plan usually means that the row was overwritten, but not if the row was due to change.
  const dueAt = Math.max(due[0]?.created_at ?? 0, change?.at ?? 0);
  const wasMissed = (Boolean(problem.field) && start !== null) || dueAt > (row?.agreed_at ?? 0);
  const diagnosed = row && wasMissed ? { ...comparison, row: { ...row, agreed_plan: null } } : comparison;
  const since = start ?? due[0]?.created_at ?? earliestPossibleStart(comparison, now);
  const diagnosis = await diagnoseApp(db, services, diagnosed, { relayed, due, since });
  if (!due[0] || relayed.length > 0) return { ...diagnosis, began: start };

  const earlier = (await loadLiveFindings(db, [account], []))
    .map(toFinding)
    .find(
      ({ cause, evidence }) =>
        evidence.inApp && SET_UP_CAUSES.includes(cause) && evidence.events?.[0] === due[0]?.id,
    );
  const kept = earlier && { cause: earlier.cause, why: earlier.evidence.why ?? "" };
  return { ...diagnosis, ...kept, began: start };
}
