// Keeps one finding per problem: opens findings for new problems, updates ongoing ones and closes those that
// are gone.

import { isSameAccess } from "~/model/access-change";
import type { Cause } from "~/model/cause";
import { distinct, groupBy, indexBy } from "~/model/collections";
import type { SettleResult } from "~/model/decision";
import type { Problem } from "~/model/findings";
import { isAllTimeGiven } from "~/model/paid-time";
import { recordAudit } from "~/platform/audit/trail";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll } from "~db/insert";
import { fromJson } from "~db/json";
import {
  continueFinding,
  findPredecessor,
  type Handover,
  handoverColumns,
  hasWorsened,
  isAbsorbed,
  mayPassToApp,
  undoHandover,
  updatedColumns,
} from "./continuity";
import { closureColumns, type FindingRecord, newFindingRow, publishFindingEvents } from "./findings";
import { explainUnfixedEnd } from "./overtaken";
import { withCheckedStart } from "./start";

type FindingReview = {
  result: SettleResult;
  /** If false, new problems are returned as unreported, and no finding is opened. */
  mayOpen: boolean;
  /** The account reflects a fresh read of Stripe, so no drift remains. */
  fresh: boolean;
  /** The other accounts that its payers pay for. Their findings are not its own. */
  sharers: string[];
};

export type FindingChanges = {
  updated: { row: FindingRecord; problem: Problem }[];
  /**
   * `staysClosed` keeps the key, so that the finding does not open again when its override has run out.
   * `isAbsorbed` means that the problem goes on as part of another finding.
   */
  resolved: { row: FindingRecord; cause: Cause; staysClosed?: true; isAbsorbed?: boolean }[];
  handedOver: Handover[];
  opened: { problem: Problem; origin: FindingRecord["origin"]; cause: Cause }[];
};

export const RESOLUTION_NOTES: Record<Cause["kind"], string> = {
  webhook: "A webhook put it right.",
  recovered: "A recovered event put it right.",
  replay: "A replay put it right.",
  read: "A fresh read of Stripe put it right.",
  silence: "A read of Stripe at the end of the period put it right.",
  import: "The first run found it gone.",
  sweep: "A run put it right.",
  fix: "The fix put it right.",
  override: "An override now explains it.",
  timer: "It ran out.",
  link: "The payer was linked.",
  account: "The account was updated.",
  app: "A fresh read of the app showed it gone.",
  order: "Checking an order with Stripe put it right.",
  session: "The app now acts on a version that is right.",
  credits: "The balance changed.",
  catalog: "The plans changed.",
};

export const ABSORBED_NOTE = "It is now part of the finding about this account's access.";

export const resolvedBy = (cause: Cause, at: number) =>
  closureColumns({ state: "resolved", by: cause.actor ?? "system", note: RESOLUTION_NOTES[cause.kind], at });

/** Compares the problems of a settle with the `live` findings of its accounts and payers. */
export function planFindings(reviews: FindingReview[], live: FindingRecord[], isAppWatched: boolean) {
  const byAccount = indexBy(
    reviews.filter(({ result }) => result.account !== null),
    ({ result }) => result.account,
  );
  const byPayer = new Map<string | null, FindingReview>(
    reviews.flatMap((review) => review.result.payers.map((payer) => [payer, review])),
  );
  const problems = indexBy(
    reviews.flatMap(({ result }) => result.problems),
    ({ key }): string | null => key,
  );
  const changes: FindingChanges = { updated: [], resolved: [], handedOver: [], opened: [] };
  const known = new Set(live.map(({ live_key }) => live_key));

  for (const row of live.filter(({ origin }) => origin === "facts" || origin === "drift")) {
    const problem = problems.get(row.live_key);
    // When a payer moves to another account, its findings move with it.
    const ofPayer = row.origin === "facts" && !byPayer.get(row.payer)?.sharers.includes(row.account_id ?? "");
    const review = ofPayer ? byPayer.get(row.payer) : byAccount.get(row.account_id);
    if (problem && review?.mayOpen && hasOutgrownDecision(row, problem)) {
      changes.resolved.push({ row, cause: review.result.cause });
      known.delete(row.live_key);
    } else if (problem && isAllTimeGiven(problem.evidence)) {
      if (row.state === "open")
        changes.resolved.push({ row, cause: { kind: "override" }, staysClosed: true });
    } else if (problem) changes.updated.push({ row, problem });
    else if (review && (row.origin === "facts" || review.fresh || hasReachedTarget(row, review.result))) {
      const { account, cause } = review.result;
      if (isAppWatched && account !== null && mayPassToApp(row))
        changes.handedOver.push({ row, account, cause });
      else changes.resolved.push({ row, cause });
    }
  }

  const unreported = new Set<string>();
  for (const { result, mayOpen } of reviews) {
    for (const problem of result.problems.filter(
      ({ key, evidence }) => !known.has(key) && !isAllTimeGiven(evidence),
    )) {
      if (mayOpen) changes.opened.push({ problem, origin: "facts", cause: result.cause });
      else unreported.add(problem.key);
    }
  }
  return { changes, unreported };
}

export async function commitFindings(tx: Sql, changes: FindingChanges, now: number): Promise<void> {
  for (const { row, problem } of changes.updated) await updateFinding(tx, row, problem, now);
  for (const resolution of changes.resolved) await resolveFinding(tx, resolution, now);
  for (const { row, account, cause } of changes.handedOver)
    await tx
      .updateTable("findings")
      .set(handoverColumns(row, account, cause))
      .where("id", "=", row.id)
      .execute();
  const rows = [];
  for (const { problem, origin, cause } of changes.opened)
    rows.push(newFindingRow(await withCheckedStart(tx, problem, origin, now, cause), origin, cause.run, now));
  await insertAll(tx, "findings", rows);
  await publishFindingEvents(tx, "opened", rows, now);
}

/**
 * Makes the problems their accounts' only live findings of this origin. An account may be listed with several
 * problems, or with null for none.
 */
export async function reportProblems(
  tx: Sql,
  origin: Exclude<FindingRecord["origin"], "facts">,
  results: { account: string; problem: Problem | null }[],
  cause: Cause,
  now: number,
): Promise<void> {
  const problems = distinct(results.map(({ problem }) => problem));
  const unmatched = indexBy(problems, ({ key }): string | null => key);
  const live = await loadLiveFindings(tx, distinct(results.map(({ account }) => account)), []);
  const changes: FindingChanges = { updated: [], resolved: [], handedOver: [], opened: [] };
  const ended = new Set<FindingRecord>();
  for (const row of live.filter((other) => other.origin === origin)) {
    const problem = unmatched.get(row.live_key);
    if (!problem || hasWorsened(row, problem)) ended.add(row);
    else {
      changes.updated.push({ row, problem });
      unmatched.delete(row.live_key);
    }
  }

  const endedByAccount = groupBy([...ended], ({ account_id }) => account_id);
  for (const problem of unmatched.values()) {
    const candidates = endedByAccount.get(problem.account)?.filter((row) => ended.has(row)) ?? [];
    const predecessor = origin === "app" ? findPredecessor(candidates, problem) : undefined;
    if (predecessor) {
      await continueFinding(tx, predecessor, problem, now);
      ended.delete(predecessor);
    } else changes.opened.push({ problem, origin, cause });
  }
  changes.resolved = [...ended].map((row) => {
    const remaining = problems.filter(({ account }) => account === row.account_id);
    return { row, cause, isAbsorbed: isAbsorbed(row, remaining) };
  });
  await commitFindings(tx, changes, now);
}

export async function loadLiveFindings(
  tx: Sql,
  accounts: string[],
  payers: string[],
): Promise<FindingRecord[]> {
  return (await loadFindingRecords(tx, accounts, payers)).filter(({ live_key }) => live_key !== null);
}

export async function loadFindingRecords(
  tx: Sql,
  accounts: string[],
  payers: string[],
): Promise<FindingRecord[]> {
  const by = (column: "account_id" | "payer", ids: string[]) =>
    inChunks(ids, (chunk) => tx.selectFrom("findings").selectAll().where(column, "in", chunk).execute());
  const rows = [...(await by("account_id", accounts)), ...(await by("payer", payers))];
  return [...indexBy(rows, ({ id }) => id).values()];
}

/** A closed finding opens anew if its amount has grown, or if the override that resolved it was revoked. */
function hasOutgrownDecision({ state, total_amount }: FindingRecord, { amount, evidence }: Problem): boolean {
  if (state === "resolved" && evidence.timeToGive?.length) return true;
  return state !== "open" && (amount?.amount ?? 0) > (total_amount ?? Infinity);
}

function hasReachedTarget(row: FindingRecord, { after, credits }: SettleResult): boolean {
  const { target } = fromJson(row.evidence);
  if (!target) return false;
  if (row.kind === "credit_gap") return credits.moved !== 0 && credits.balance === target.credits;
  return isSameAccess(target.access, after);
}

async function updateFinding(tx: Sql, row: FindingRecord, problem: Problem, now: number): Promise<void> {
  const isEarlier = problem.since < row.since && fromJson(row.evidence).startUnknown;
  const checked = isEarlier ? await withCheckedStart(tx, problem, row.origin, row.opened_at) : problem;
  const columns = updatedColumns(row, checked, now);
  const stored = new Map(Object.entries(row));
  if (row.state !== "open" || Object.entries(columns).every(([name, value]) => stored.get(name) === value))
    return;
  await tx.updateTable("findings").set(columns).where("id", "=", row.id).execute();
}

/** These causes change what is due, and their own notes say so. */
const SELF_EXPLAINING_CAUSES: Cause["kind"][] = ["override", "timer", "link", "catalog"];

async function resolveFinding(
  tx: Sql,
  resolution: FindingChanges["resolved"][number],
  now: number,
): Promise<void> {
  const { row, staysClosed, isAbsorbed } = resolution;
  const update = tx.updateTable("findings").where("id", "=", row.id);
  const live_key = staysClosed ? row.live_key : null;
  if (row.state !== "open") {
    await update.set({ live_key }).execute();
    return;
  }

  const handover = undoHandover(row);
  const cause = handover?.cause ?? resolution.cause;
  const closure = resolvedBy(cause, now);
  if (isAbsorbed) closure.close_note = ABSORBED_NOTE;
  else if (!SELF_EXPLAINING_CAUSES.includes(cause.kind))
    closure.close_note = (await explainUnfixedEnd(tx, row)) ?? closure.close_note;
  await update.set({ ...handover?.columns, ...closure, live_key }).execute();
  await publishFindingEvents(tx, "resolved", [{ ...row, ...handover?.columns }], now);
  if (row.fix_state === null || row.fix_state === "canceled" || isAbsorbed) return;
  await recordAudit(tx, {
    at: now,
    actor: "system",
    action: "finding.verified",
    account: row.account_id,
    subject: row.id,
    details: {
      kind: row.kind,
      field: row.field,
      checked: RECORDS_CHECKED[row.origin],
      note: closure.close_note,
    },
  });
}

/** What was seen to be right when a finding of each origin closed. */
const RECORDS_CHECKED: Record<FindingRecord["origin"], string> = {
  facts: "stripe",
  drift: "entitlement",
  app: "app",
  session: "session",
};
