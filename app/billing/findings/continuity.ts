// One finding lasts from the first sign of a problem until the customer's real access is right. So a finding
// about PaidUp's own record passes to the watched app, and a finding about the app may change its kind.

import { isAboutAccess, isAboutPlan } from "~/model/app/problems";
import type { Cause } from "~/model/cause";
import type { Evidence, Problem } from "~/model/findings";
import type { ScheduledJob } from "~/platform/jobs/queue";
import type { Sql } from "~db/database";
import { fromJson, toJson } from "~db/json";
import { type FindingRecord, fixColumns, problemColumns, publishFindingEvents } from "./findings";

/** PaidUp's record was put right by `cause`, and the app's row of `account` has yet to be read. */
export type Handover = { row: FindingRecord; account: string; cause: Cause };

export type WatchedAppTiming = { settleMs: number; relays: boolean };

const AWAITS_APP = " PaidUp's own record is right now, and your app has yet to be seen to agree.";

export const mayPassToApp = (row: FindingRecord) =>
  row.state === "open" && (isAboutPlan(row) || row.kind === "unknown_price");

export function handoverColumns(
  row: Pick<FindingRecord, "id" | "kind" | "origin" | "message" | "evidence"> & { fix_state?: string | null },
  account: string,
  cause: Cause,
) {
  const { id, kind, origin, message, evidence } = row;
  const { suggestedAccount: _, ...kept } = fromJson(evidence);
  // The result of "Check again" on an unknown price says nothing about a fix of the app.
  const hasStaleNote = kind === "unknown_price" && row.fix_state !== "pending";
  return {
    ...(hasStaleNote && fixColumns({ state: null })),
    origin: "app",
    live_key: `app:awaiting:${id}`,
    account_id: account,
    message: message + AWAITS_APP,
    evidence: toJson<Evidence>({
      ...kept,
      awaitsApp: { origin: origin === "facts" ? "facts" : "drift", cause },
    }),
    held_at: null,
  } as const;
}

/** If the app turns out to be right, the finding closes as what it was, and for the cause that repaired it. */
export function undoHandover({ message, evidence }: FindingRecord) {
  const { awaitsApp, ...kept } = fromJson(evidence);
  if (!awaitsApp) return null;
  const columns = {
    origin: awaitsApp.origin,
    message: message.replace(AWAITS_APP, ""),
    evidence: toJson(kept),
  };
  return { columns, cause: awaitsApp.cause };
}

export function buildHandoverJobs(
  { account, cause }: Omit<Handover, "row">,
  app: WatchedAppTiming,
  now: number,
): ScheduledJob[] {
  // A run compares every row at its end, and a recovered event is rechecked once it has been relayed.
  const isInRun = cause.run !== undefined && ["import", "sweep", "app", "link"].includes(cause.kind);
  if (isInRun || (cause.kind === "recovered" && app.relays)) return [];
  const later: ScheduledJob = { job: { kind: "recheck", target: { account } }, runAt: now + app.settleMs };
  // A fix reads the row itself.
  if (cause.kind === "fix") return [later];
  return [{ job: { kind: "recheck", target: { account }, early: true }, runAt: now }, later];
}

const awaitsApp = ({ evidence }: FindingRecord) => fromJson(evidence).awaitsApp !== undefined;

/** Whether both give the customer less than is due, or both more. */
const isSameDirection = (row: FindingRecord, { evidence }: Problem) =>
  Boolean(fromJson(row.evidence).stuck) === Boolean(evidence.stuck);

/** Of the account's findings whose own problem is no longer reported, returns the one that `problem` continues. */
export function findPredecessor(ended: FindingRecord[], problem: Problem): FindingRecord | undefined {
  if (!isAboutAccess(problem)) return undefined;
  const candidates = ended.filter(
    (row) =>
      row.state === "open" &&
      isSameDirection(row, problem) &&
      (isAboutPlan(row) || awaitsApp(row) || (row.kind === "field_mismatch" && isAboutPlan(problem))),
  );
  const rank = (row: FindingRecord) =>
    row.kind !== "field_mismatch" ? 0 : row.field === problem.field ? 1 : 2;
  return candidates.sort((a, b) => rank(a) - rank(b) || a.seq - b.seq)[0];
}

/** Whether the finding is no longer reported only because it is now a detail of one of these problems. */
export function isAbsorbed(row: FindingRecord, problems: Problem[]): boolean {
  if (row.kind === "field_mismatch" || row.kind === "over_limit")
    return problems.some((problem) => isAboutPlan(problem) && !problem.evidence.awaitsApp);
  return (
    awaitsApp(row) && problems.some((problem) => isAboutAccess(problem) && isSameDirection(row, problem))
  );
}

/** A finding keeps its `since` and whether that is known, unless an earlier start has come to light. */
export function updatedColumns(row: FindingRecord, problem: Problem, now: number) {
  const { startUnknown: _, ...evidence } = problem.evidence;
  const { startUnknown } = fromJson(row.evidence);
  const hold = renewedHold(row, problem, now);
  if (startUnknown && !problem.evidence.startUnknown && problem.since < row.since)
    return { ...problemColumns(problem), ...hold, since: problem.since };
  const kept = { ...evidence, ...(startUnknown && { startUnknown }) };
  return { ...problemColumns({ ...problem, evidence: kept }), ...hold };
}

/** A held finding that needs another change is held anew, so that a review of the old one does not release it. */
function renewedHold(row: FindingRecord, problem: Problem, now: number) {
  const { expected, expected_value } = problemColumns(problem);
  const isSame = expected === row.expected && expected_value === row.expected_value;
  return row.held_at === null || isSame ? {} : { held_at: now };
}

export async function continueFinding(tx: Sql, row: FindingRecord, problem: Problem, now: number) {
  const update = tx.updateTable("findings").set({ live_key: problem.key }).where("id", "=", row.id);
  if (row.kind !== "field_mismatch" && !fromJson(row.evidence).noAccount) {
    await update.set(updatedColumns(row, problem, now)).execute();
    return;
  }
  // A lockout is dated, alerted and counted from when it began, and a snooze of what came before does not cover it.
  const escalation = { since: problem.since, opened_at: now, snoozed_until: null, snooze_reason: null };
  const escalated = await update
    .set({ ...problemColumns(problem), ...escalation })
    .returningAll()
    .execute();
  await publishFindingEvents(tx, "opened", escalated, now);
}

/** Whether a dismissed difference in a number or a list has grown or changed its direction. */
export function hasWorsened(row: FindingRecord, problem: Problem): boolean {
  const { expectedValue, actualValue } = problem;
  if (row.state !== "dismissed" || row.expected_value === null || row.actual_value === null) return false;
  if (!isSameDirection(row, problem)) return true;
  const [expected, actual] = [fromJson(row.expected_value), fromJson(row.actual_value)];
  if (Array.isArray(expected) && Array.isArray(actual)) {
    const known = listDifferences(expected, actual);
    const isList = Array.isArray(expectedValue) && Array.isArray(actualValue);
    return isList && listDifferences(expectedValue, actualValue).some((key) => !known.includes(key));
  }
  return gapBetween(expectedValue, actualValue) > gapBetween(expected, actual);
}

const listDifferences = (a: string[], b: string[]) =>
  [...a, ...b].filter((key) => a.includes(key) !== b.includes(key));

const gapBetween = (a: unknown, b: unknown) =>
  typeof a === "number" && typeof b === "number" ? Math.abs(a - b) : 0;
