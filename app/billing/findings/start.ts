// A problem's start is inferred from today's facts, which do not show everything that happened in between.
import { isAboutPlan } from "~/model/app/problems";
import type { Cause } from "~/model/cause";
import { type Problem, withStart } from "~/model/findings";
import { SECOND } from "~/model/time";
import type { Sql } from "~db/database";
import type { FindingRecord } from "./findings";

/** Whether any full run would have reported the problem. An unpaid invoice is reported only after a delay. */
const isSeenByRuns = ({ kind }: Problem, origin: FindingRecord["origin"]) =>
  origin === "drift" ||
  (origin === "facts" && ["double_billed", "unknown_price", "unlinked_payer"].includes(kind));

/** Makes the start unknown if PaidUp has since looked and not found the problem. `foundAt` is when it was found. */
export async function withCheckedStart(
  db: Sql,
  problem: Problem,
  origin: FindingRecord["origin"],
  foundAt: number,
  cause?: Cause,
): Promise<Problem> {
  if (problem.since >= foundAt) return problem;
  const undated = { ...problem, ...withStart(null, problem.evidence, foundAt) };
  if (origin === "app") return (await hasRowChangedSince(db, problem)) ? undated : problem;
  if (!isSeenByRuns(problem, origin)) return problem;
  // A price that an edit takes out of the plans gave access until that edit.
  if (cause?.kind === "catalog" && problem.kind === "unknown_price")
    return { ...problem, ...withStart(foundAt, problem.evidence, foundAt) };

  // A payer whose link was wrong had no account of its own all along, which no run could see.
  const wrongLinks = db.selectFrom("wrong_links").select("payer").where("payer", "=", problem.payer);
  if (problem.kind === "unlinked_payer" && (await wrongLinks.executeTakeFirst())) return problem;

  const lastRun = await db
    .selectFrom("runs")
    .select("started_at")
    .where("kind", "=", "full")
    .where((is) => is("state", "=", "done").or("state", "=", "held"))
    .where("finished_at", "<", foundAt)
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();
  // Stripe's times are whole seconds.
  const wasNotFound = (lastRun?.started_at ?? 0) >= problem.since + SECOND;
  return wasNotFound ? undated : problem;
}

/** Whether another finding shows that the row was missing, or had another plan, after the problem's start. */
async function hasRowChangedSince(db: Sql, problem: Problem): Promise<boolean> {
  if (!isAboutPlan(problem)) return false;
  const later = await db
    .selectFrom("findings")
    .select(["kind", "actual"])
    .where("account_id", "=", problem.account)
    .where("origin", "=", "app")
    .where("opened_at", ">=", problem.since + SECOND)
    .execute();
  return later.some((other) => isAboutPlan(other) && other.actual !== problem.actual);
}
