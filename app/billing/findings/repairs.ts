// Records drift that a run or a read repaired as soon as it was found.

import { isAboutPlan } from "~/model/app/problems";
import type { Cause } from "~/model/cause";
import type { Problem } from "~/model/findings";
import { enqueue } from "~/platform/jobs/queue";
import type { Sql } from "~db/database";
import { buildHandoverJobs, handoverColumns, type WatchedAppTiming } from "./continuity";
import { newFindingRow, problemColumns, publishFindingEvents } from "./findings";
import { resolvedBy } from "./review";
import { withCheckedStart } from "./start";

/** Writes one finding per account and run. It stays open if the watched app may still be wrong. */
export async function recordRepair(
  tx: Sql,
  found: Problem,
  cause: Cause,
  { app, now }: { app?: WatchedAppTiming; now: number },
): Promise<void> {
  const drift = await withCheckedStart(tx, found, "drift", now);
  const earlier = await tx
    .selectFrom("findings")
    .select(["id", "kind"])
    .where("run_id", "=", cause.run ?? "")
    .where("account_id", "=", drift.account)
    .where("origin", "in", ["drift", "app"])
    .executeTakeFirst();
  if (earlier && (earlier.kind !== "credit_gap" || drift.kind === "credit_gap")) return;

  const { account } = drift;
  const row = { ...newFindingRow(drift, "drift", cause.run, now), ...(earlier && { id: earlier.id }) };
  if (!app || account === null || !(await mayDifferInApp(tx, account, drift))) {
    if (earlier) {
      await tx.updateTable("findings").set(problemColumns(drift)).where("id", "=", earlier.id).execute();
      return;
    }
    const closed = { ...row, ...resolvedBy(cause, now), live_key: null };
    await tx.insertInto("findings").values(closed).execute();
    return publishFindingEvents(tx, "resolved", [closed], now);
  }

  const open = { ...row, ...handoverColumns(row, account, cause) };
  const reopening = { ...open, closed_at: null, closed_by: null, close_note: null };
  if (earlier) await tx.updateTable("findings").set(reopening).where("id", "=", earlier.id).execute();
  else await tx.insertInto("findings").values(open).execute();
  await publishFindingEvents(tx, "opened", [open], now);
  await enqueue(tx, buildHandoverJobs({ account, cause }, app, now));
}

/** False if the row, as last read, has only a plan and that plan is right, or if it has a finding of its own. */
async function mayDifferInApp(db: Sql, account: string, drift: Problem): Promise<boolean> {
  if (!isAboutPlan(drift)) return false;
  const stuck = drift.evidence.stuck ?? false;
  const inApp = await db
    .selectFrom("findings")
    .select("kind")
    .where("account_id", "=", account)
    .where("origin", "=", "app")
    .where("state", "=", "open")
    .where("stuck", "=", Number(stuck))
    .execute();
  if (inApp.some(isAboutPlan)) return false;
  const row = await db
    .selectFrom("app_rows")
    .select(["plan", "fields"])
    .where("account_id", "=", account)
    .executeTakeFirst();
  return row ? row.plan !== drift.expected || row.fields !== null : stuck;
}
