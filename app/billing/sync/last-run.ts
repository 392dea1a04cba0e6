import type { Sql } from "~db/database";

/** The runs that read all of Stripe and compared every account. */
export const selectCompleteRuns = (db: Sql) =>
  db.selectFrom("runs").where("kind", "=", "full").where("state", "in", ["done", "held"]);

/** The last of those that finished before `before`. */
export function findLastCompleteRun(db: Sql, before = Number.MAX_SAFE_INTEGER) {
  return selectCompleteRuns(db)
    .select(["started_at", "finished_at"])
    .where("finished_at", "<", before)
    .orderBy("seq", "desc")
    .limit(1)
    .$narrowType<{ started_at: number; finished_at: number }>()
    .executeTakeFirst();
}
