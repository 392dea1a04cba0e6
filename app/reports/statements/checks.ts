// What was compared in the month, from its full runs. Those are never pruned.
import { distinct } from "~/model/collections";
import { toIso } from "~/model/time";
import type { Config } from "~/platform/config/config";
import { getState } from "~/platform/install/state";
import { failedOnlyOnApp } from "~/reconcile/runs/retries";
import { type Run, toRun } from "~/reconcile/runs/runs";
import { STRIPE_LISTS } from "~/stripe/list-progress";
import { SWEEP_LISTS } from "~/stripe/lists";
import { countOfQuery } from "~db/paging";
import type { StatementContext } from "./context";
import { judgeNights, loadSchedules } from "./nights";
import type { StatementChecks } from "./schema";

export async function loadChecks(
  context: StatementContext,
  reconcile: Config["reconcile"],
): Promise<StatementChecks> {
  const { db, from, last } = context;
  const rows = await db
    .selectFrom("runs")
    .selectAll()
    .where("kind", "=", "full")
    .where("state", "!=", "running")
    .where("requested_at", ">=", from)
    .where("requested_at", "<=", last)
    .orderBy("seq")
    .execute();
  const runs = rows.map(toRun);
  const countOf = (state: Run["state"]) => runs.filter((run) => run.state === state).length;
  // A retry that still cannot read the app stops before it reads Stripe.
  const withStripe = runs.filter(
    (run) => run.state !== "failed" || (failedOnlyOnApp(run) && run.report.compared > 0),
  );
  const lastWithStripe = withStripe.at(-1);
  const schedules = await loadSchedules(context, reconcile);

  return {
    accounts: await countOfQuery(db.selectFrom("accounts").where("created_at", "<=", last)),
    stripe: {
      account: (await getState(db, "stripeAccount")) ?? null,
      runs: withStripe.length,
      lastAt: toIso(lastWithStripe?.finishedAt ?? null),
      compared: lastWithStripe?.report.compared ?? null,
      listsNotRead: distinct(withStripe.flatMap(listForbidden)),
    },
    app: describeAppChecks(runs.filter(({ state, report }) => state !== "failed" && report.app)),
    runs: { total: runs.length, done: countOf("done"), held: countOf("held"), failed: countOf("failed") },
    schedules: schedules.map((schedule) => ({ ...schedule, from: toIso(schedule.from) })),
    nights: await judgeNights(context, schedules),
  };
}

const listForbidden = ({ report }: Run) =>
  STRIPE_LISTS.filter((list) => report.lists[list]?.state === "forbidden" && !SWEEP_LISTS[list].rare);

function describeAppChecks(runs: Run[]): StatementChecks["app"] {
  const report = runs.at(-1)?.report;
  if (!report?.app) return null;
  const { readAt, rows, mayHideRows = false } = report.app;
  return { runs: runs.length, lastAt: toIso(readAt), rows, mayHideRows, fields: report.appFields ?? null };
}
