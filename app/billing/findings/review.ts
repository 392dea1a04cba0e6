// Keeps one finding per problem: opens what is new, updates what lasts and closes what is gone.

import type { Cause } from "~/model/cause";
import { sameAccess } from "~/model/access-change";
import type { Problem } from "~/model/findings";
import { distinct, indexBy } from "~/model/collections";
import type { Access } from "~/model/entitlement";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { announceFindings } from "~/findings/announce";
import { closingColumns, columnsOf, type FindingRow, newFindingRow } from "./findings";

export type Review = {
  account: string | null;
  payers: string[];
  problems: Problem[];
  after: Access;
  credits: { moved: number; balance: number };
  cause: Cause;
  /** If not, new problems are only named as unreported. */
  mayOpen: boolean;
  /** The account now reflects a fresh read of Stripe, so no drift is left. */
  fresh: boolean;
};

export const HOW_IT_ENDED: Record<Cause["kind"], string> = {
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
  catalog: "The catalog changed.",
};

const resolvedBy = (cause: Cause, at: number) =>
  closingColumns({ state: "resolved", by: cause.actor ?? "system", note: HOW_IT_ENDED[cause.kind], at });

export async function reviewFindings(tx: Sql, reviews: Review[], now: number) {
  const byAccount = indexBy(
    reviews.filter(({ account }) => account !== null),
    ({ account }) => account,
  );
  const byPayer = new Map<string | null, Review>(
    reviews.flatMap((review) => review.payers.map((payer) => [payer, review])),
  );
  const problems = indexBy(
    reviews.flatMap((review) => review.problems),
    ({ key }): string | null => key,
  );
  const live = await liveFindings(tx, distinct(byAccount.keys()), distinct(byPayer.keys()));
  const closedDrift = new Set<string | null>();

  for (const row of live.filter(({ origin }) => origin === "facts" || origin === "drift")) {
    const problem = problems.get(row.live_key);
    // A payer that has moved to another account takes its findings along.
    const review = row.origin === "facts" ? byPayer.get(row.payer) : byAccount.get(row.account_id);
    if (problem) await follow(tx, row, problem);
    else if (review && (row.origin === "facts" || review.fresh || reachedTarget(row, review))) {
      await end(tx, row, review.cause, now);
      if (row.origin === "drift" && row.state === "open") closedDrift.add(row.account_id);
    }
  }

  const known = new Set(live.map(({ live_key }) => live_key));
  const unreported = new Set<string>();
  const opening = reviews.flatMap(({ problems, mayOpen, cause }) => {
    const unknown = problems.filter(({ key }) => !known.has(key));
    if (mayOpen) return unknown.map((problem) => newFindingRow(problem, "facts", cause.run, now));
    for (const { key } of unknown) unreported.add(key);
    return [];
  });
  await open(tx, opening, now);
  return { unreported, closedDrift };
}

/** Makes each `problem`, or nothing, its account's one live finding of this origin. */
export async function reportProblems(
  tx: Sql,
  origin: Exclude<FindingRow["origin"], "facts">,
  verdicts: { account: string; problem: Problem | null }[],
  cause: Cause,
  now: number,
): Promise<void> {
  const problems = indexBy(distinct(verdicts.map(({ problem }) => problem)), ({ key }): string | null => key);
  const live = await liveFindings(
    tx,
    verdicts.map(({ account }) => account),
    [],
  );
  for (const row of live.filter((other) => other.origin === origin)) {
    const problem = problems.get(row.live_key);
    await (problem ? follow(tx, row, problem) : end(tx, row, cause, now));
    problems.delete(row.live_key);
  }
  const opening = [...problems.values()].map((problem) => newFindingRow(problem, origin, cause.run, now));
  await open(tx, opening, now);
}

/** Keeps on record drift that was repaired as it was found: once per account and run. */
export async function recordRepair(tx: Sql, drift: Problem, cause: Cause, now: number): Promise<void> {
  const sameRun = tx
    .selectFrom("findings")
    .select(["id", "kind"])
    .where("run_id", "=", cause.run ?? "");
  const earlier = await sameRun
    .where("account_id", "=", drift.account)
    .where("origin", "=", "drift")
    .executeTakeFirst();
  if (!earlier) {
    const row = {
      ...newFindingRow(drift, "drift", cause.run, now),
      ...resolvedBy(cause, now),
      live_key: null,
    };
    await tx.insertInto("findings").values(row).execute();
    await announceFindings(tx, "resolved", [row], now);
  } else if (earlier.kind === "credit_gap" && drift.kind !== "credit_gap") {
    await tx.updateTable("findings").set(columnsOf(drift)).where("id", "=", earlier.id).execute();
  }
}

async function open(tx: Sql, rows: ReturnType<typeof newFindingRow>[], now: number): Promise<void> {
  await inChunks(rows, (chunk) => tx.insertInto("findings").values(chunk).execute());
  await announceFindings(tx, "opened", rows, now);
}

async function liveFindings(tx: Sql, accounts: string[], payers: string[]): Promise<FindingRow[]> {
  const by = (column: "account_id" | "payer", ids: string[]) =>
    inChunks(ids, (chunk) => tx.selectFrom("findings").selectAll().where(column, "in", chunk).execute());
  const rows = [...(await by("account_id", accounts)), ...(await by("payer", payers))];
  return [...indexBy(rows, ({ id }) => id).values()].filter(({ live_key }) => live_key !== null);
}

function reachedTarget(row: FindingRow, { after, credits }: Review): boolean {
  const { target } = fromJson(row.evidence);
  if (!target) return false;
  if (row.kind === "credit_gap") return credits.moved !== 0 && credits.balance === target.credits;
  return sameAccess(target.access, after);
}

async function follow(tx: Sql, row: FindingRow, problem: Problem): Promise<void> {
  const columns = columnsOf(problem);
  const stored = new Map(Object.entries(row));
  if (row.state !== "open" || Object.entries(columns).every(([name, value]) => stored.get(name) === value))
    return;
  await tx.updateTable("findings").set(columns).where("id", "=", row.id).execute();
}

async function end(tx: Sql, row: FindingRow, cause: Cause, now: number): Promise<void> {
  const closing = row.state === "open" ? resolvedBy(cause, now) : {};
  await tx
    .updateTable("findings")
    .set({ ...closing, live_key: null })
    .where("id", "=", row.id)
    .execute();
  if (row.state === "open") await announceFindings(tx, "resolved", [row], now);
}
