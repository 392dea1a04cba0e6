import type { Sql } from "~db/database";

/** The last run that read all of Stripe, and finished before `before`. */
export function findLastCompleteRun(db: Sql, before = Number.MAX_SAFE_INTEGER) {
  return db
    .selectFrom("runs")
    .select(["started_at", "finished_at"])
    .where("kind", "=", "full")
    .where("state", "in", ["done", "held"])
    .where("finished_at", "<", before)
    .orderBy("seq", "desc")
    .limit(1)
    .$narrowType<{ started_at: number; finished_at: number }>()
    .executeTakeFirst();
}
