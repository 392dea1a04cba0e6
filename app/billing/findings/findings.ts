import type { Selectable } from "kysely";
import { type FindingState, isStuckNow, type Problem } from "~/model/findings";
import { toMoney } from "~/model/money";
import { AppError } from "~/platform/errors";
import { type FindingFields, findingEvent } from "~/platform/outbox/payloads";
import { publishEvents } from "~/platform/outbox/publish";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { fromJson, toJson } from "~db/json";
import { countOfQuery, mapPage, type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";

export type FindingRecord = Selectable<Tables["findings"]>;

export type FindingFix = {
  state: "pending" | "retrying" | "waiting" | "failed" | "no_effect" | "canceled";
  note: string | null;
  /** A plain sentence, if the note is technical. */
  summary: string | null;
  retryAt: number | null;
  canCancel: boolean;
};

export type Finding = Required<Omit<Problem, "key">> & {
  seq: number;
  id: string;
  state: FindingState;
  openedAt: number;
  /** The run that detected the problem. */
  run: string | null;
  closed: { at: number; by: string; note: string | null } | null;
  /** The last fix, unless it closed the finding. */
  fix: FindingFix | null;
  /** The request for a fix that is in force. */
  fixRequest: string | null;
  /** Identifies the state and config on which the last fix reached the app. */
  fixBasis: string | null;
  /** The brake holds its automatic fix until an admin releases it. */
  isHeld: boolean;
  /** It was dismissed, and its problem still existed when PaidUp last looked. */
  canReopen: boolean;
};

export const monthlyOfRow = ({ amount, currency }: Pick<FindingRecord, "amount" | "currency">) =>
  toMoney(amount, currency);

function toFix(row: FindingRecord): FindingFix | null {
  const { fix_state: stored, fix_note: note, fix_summary: summary, fix_retry_at: retryAt } = row;
  if (stored === null) return null;
  const state = stored === "relayed" || stored === "applying" ? "pending" : stored;
  return {
    state: retryAt === null ? state : "retrying",
    note,
    summary,
    retryAt,
    canCancel: stored === "pending" || stored === "failed",
  };
}

export function toFinding(row: FindingRecord): Finding {
  const { seq, id, kind, cause, state, payer, email, expected, actual, since, message } = row;
  // A spread here would make this ten times slower, and lists call it for every row.
  return {
    seq,
    id,
    kind,
    cause,
    state,
    payer,
    email,
    expected,
    actual,
    since,
    message,
    account: row.account_id,
    monthly: monthlyOfRow(row),
    amount: toMoney(row.total_amount, row.total_currency),
    field: row.field,
    expectedValue: row.expected_value === null ? null : fromJson(row.expected_value),
    actualValue: row.actual_value === null ? null : fromJson(row.actual_value),
    evidence: fromJson(row.evidence),
    openedAt: row.opened_at,
    run: row.run_id,
    closed:
      row.closed_at === null
        ? null
        : { at: row.closed_at, by: row.closed_by ?? "system", note: row.close_note },
    fix: toFix(row),
    fixRequest: row.fix_request,
    fixBasis: row.fix_basis,
    isHeld: row.held_at !== null && state === "open" && (row.origin === "drift" || !row.stuck),
    canReopen: state === "dismissed" && row.live_key !== null,
  };
}

/** Returns the columns that are updated as the problem changes. `since` is not among them. */
export function problemColumns(problem: Problem) {
  const { kind, cause, payer, email, expected, actual, message, monthly, amount } = problem;
  const { field = null, expectedValue = null, actualValue = null } = problem;
  return {
    ...{ kind, cause, payer, email, expected, actual, message },
    account_id: problem.account,
    field,
    expected_value: expectedValue === null ? null : toJson(expectedValue),
    actual_value: actualValue === null ? null : toJson(actualValue),
    amount: monthly?.amount ?? null,
    currency: monthly?.currency ?? null,
    total_amount: amount?.amount ?? null,
    total_currency: amount?.currency ?? null,
    evidence: toJson(problem.evidence),
    stuck: Number(isStuckNow(problem.evidence)),
  };
}

export function newFindingRow(
  problem: Problem,
  origin: FindingRecord["origin"],
  run: string | undefined,
  now: number,
) {
  const opening = { live_key: problem.key, state: "open", since: problem.since, opened_at: now } as const;
  return { id: newId("fnd"), origin, run_id: run ?? null, ...opening, ...problemColumns(problem) };
}

export async function getFindingRecord(db: Sql, id: string): Promise<FindingRecord> {
  const row = await db.selectFrom("findings").selectAll().where("id", "=", id).executeTakeFirst();
  if (!row) throw new AppError("not_found", `There is no finding "${id}".`);
  return row;
}

export const getFinding = async (db: Sql, id: string) => toFinding(await getFindingRecord(db, id));

export async function getOpenFinding(db: Sql, id: string): Promise<Finding> {
  const finding = await getFinding(db, id);
  if (finding.state !== "open") throw new AppError("conflict", `This finding is already ${finding.state}.`);
  return finding;
}

export async function listFindings(
  db: Sql,
  filter: { state: FindingState; account?: string },
  page: PageRequest,
): Promise<Page<Finding>> {
  let query = db.selectFrom("findings").selectAll().where("state", "=", filter.state);
  if (filter.account) query = query.where("account_id", "=", filter.account);
  return mapPage(await pageOfQuery(query, page), toFinding);
}

export const countOpenFindings = (db: Sql) =>
  countOfQuery(db.selectFrom("findings").where("state", "=", "open"));

/** Counts the dismissed findings whose problem is still there. */
export const countDismissedProblems = (db: Sql) =>
  countOfQuery(db.selectFrom("findings").where("state", "=", "dismissed").where("live_key", "is not", null));

export type FixProgress = {
  state: FindingRecord["fix_state"];
  note?: string;
  summary?: string;
  retryAt?: number;
};

export const fixColumns = ({ state, note, summary, retryAt }: FixProgress) => ({
  fix_state: state,
  fix_note: note ?? null,
  fix_summary: summary ?? null,
  fix_retry_at: retryAt ?? null,
});

/** Columns that put a request in force which no job has. */
export const withdrawnRequest = () => ({ fix_request: newId("fix") });

type FindingClosure = { state: "resolved" | "dismissed"; by: string; note: string; at: number };

export function closureColumns({ state, by, note, at }: FindingClosure) {
  return { state, closed_at: at, closed_by: by, close_note: note, ...fixColumns({ state: null }) };
}

/** Closes a finding whose problem still exists. It keeps its `live_key`, so that it does not reopen. */
export async function closeByDecision(tx: Sql, id: string, closure: FindingClosure): Promise<void> {
  const closed = await tx
    .updateTable("findings")
    .set(closureColumns(closure))
    .where("id", "=", id)
    .returningAll()
    .execute();
  await publishFindingEvents(tx, closure.state, closed, closure.at);
}

/** The finding keeps its id and its dates, and returns to the queue even if it was snoozed. */
export async function undoDismissal(tx: Sql, id: string, now: number): Promise<void> {
  const reopened = await tx
    .updateTable("findings")
    .set({ state: "open", closed_at: null, closed_by: null, close_note: null })
    .set({ snoozed_until: null, snooze_reason: null, fix_basis: null, ...withdrawnRequest() })
    // An admin who has the held fixes open has not seen this one, so it must be held anew.
    .set(({ eb, ref }) => ({ held_at: eb.case().when("origin", "=", "drift").then(ref("held_at")).end() }))
    .where("id", "=", id)
    .returningAll()
    .execute();
  await publishFindingEvents(tx, "opened", reopened, now);
}

/** Releases their keys too, so that they can open again. */
export async function dismissAppFindings(tx: Sql, note: string, at: number): Promise<void> {
  const inApp = tx.updateTable("findings").where("origin", "=", "app");
  const closure = closureColumns({ state: "dismissed", by: "system", note, at });
  const closed = await inApp.set(closure).where("state", "=", "open").returningAll().execute();
  await publishFindingEvents(tx, "dismissed", closed, at);
  await inApp.set({ live_key: null }).execute();
}

export function publishFindingEvents(
  tx: Sql,
  change: "opened" | "resolved" | "dismissed",
  findings: FindingFields[],
  now: number,
): Promise<void> {
  return publishEvents(tx, now, findings, (finding) => findingEvent(`finding.${change}`, finding));
}
