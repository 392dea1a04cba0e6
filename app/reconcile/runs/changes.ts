import { directionOf } from "~/model/access-change";
import { isAboutAccess } from "~/model/app/problems";
import type { Catalog } from "~/model/catalog";
import type { SettleResult } from "~/model/decision";
import { FINDING_KINDS } from "~/model/findings";
import { hasAccessOrCreditChange } from "~/reconcile/sweep/repair-rules";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";
import { countOfQuery } from "~db/paging";
import type { RunChange } from "./runs";
import type { RunReport } from "./types";

const ACCESS_KINDS = FINDING_KINDS.filter((kind) => isAboutAccess({ kind }));

/** Records each account whose access or credits differed, for the run's page, once even if it resumes. */
export async function recordChanges(
  tx: Sql,
  run: { id: string },
  settled: SettleResult[],
  outcome: RunChange["outcome"],
  catalog: Catalog,
): Promise<void> {
  const changes = settled.flatMap((result) => {
    const { account, before, after, credits } = result;
    if (account === null || !hasAccessOrCreditChange(result, catalog)) return [];
    const direction = directionOf(before, after, catalog);
    return [{ account, outcome, direction, before, after, credits: credits.moved }];
  });
  await insertRunChanges(tx, run.id, changes);
}

export async function insertRunChanges(
  tx: Sql,
  run: string,
  changes: Omit<RunChange, "seq">[],
): Promise<void> {
  const rows = changes.map(({ account, before, after, ...change }) => ({
    ...change,
    run_id: run,
    account_id: account,
    before: toJson(before),
    after: toJson(after),
  }));
  await inChunks(rows, (chunk) =>
    tx
      .insertInto("run_changes")
      .values(chunk)
      .onConflict((conflict) => conflict.doNothing())
      .execute(),
  );
}

export async function countChanges(db: Sql, run: string): Promise<RunReport["changes"]> {
  const rows = await db
    .selectFrom("run_changes")
    .select((eb) => ["outcome", eb.fn.countAll<number>().as("count")])
    .where("run_id", "=", run)
    .groupBy("outcome")
    .execute();
  const counts = { applied: 0, held: 0, left: 0, preview: 0 };
  for (const { outcome, count } of rows) counts[outcome] = count;
  return counts;
}

export async function countAppliedChanges(db: Sql, run: string): Promise<RunReport["applied"]> {
  const rows = await selectChanges(db, run, "applied")
    .select((eb) => ["direction", eb.fn.countAll<number>().as("count")])
    .groupBy("direction")
    .execute();
  const countOf = (wanted: RunChange["direction"]) =>
    rows.find(({ direction }) => direction === wanted)?.count ?? 0;
  const notInApp = await countWrongInApp(
    db,
    selectChanges(db, run, "applied").where("direction", "!=", "none"),
  );
  return {
    gave: countOf("gain"),
    removed: countOf("loss"),
    credits: countOf("none"),
    ...(notInApp > 0 && { notInApp }),
  };
}

export const selectChanges = (db: Sql, run: string, outcome: RunChange["outcome"]) =>
  db.selectFrom("run_changes").where("run_id", "=", run).where("outcome", "=", outcome);

/** A run changes PaidUp's own record. This counts the accounts for which the watched app has not followed. */
export function countWrongInApp(db: Sql, changes: ReturnType<typeof selectChanges>): Promise<number> {
  const open = db
    .selectFrom("findings")
    .where("origin", "=", "app")
    .where("state", "=", "open")
    .where("kind", "in", ACCESS_KINDS);
  return countOfQuery(changes.where("account_id", "in", open.select("account_id")));
}
