// Turns comparisons with the app into findings.

import { knownPrices } from "~/accounts/facts";
import { momentOf } from "~/accounts/settle";
import { reportProblems } from "~/billing/findings/review";
import { enqueue } from "~/jobs/queue";
import { appDriftOf, lastMoveInStripe } from "~/model/app-comparison";
import type { Cause } from "~/model/cause";
import type { Price } from "~/model/facts";
import type { Problem } from "~/model/findings";
import { groupBy } from "~/model/collections";
import { SECOND } from "~/model/time";
import type { Services } from "~/services";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { type Comparison, comparisonsOf } from "./comparisons";
import { diagnoseApp, relayedEvents, wasOverwritten } from "~/reconcile/diagnose/app-cause";

/** A run or a link changes the entitlement long after Stripe did, so it says nothing of how long the app has had. */
const LATE_CAUSES: Cause["kind"][] = [
  "import",
  "sweep",
  "recovered",
  "silence",
  "replay",
  "fix",
  "app",
  "account",
  "link",
];

export type Judged = {
  comparison: Comparison;
  problem: Problem | null /** Too young to judge. */;
  deferred: boolean;
};

/**
 * Opens, updates and closes these accounts' findings in the app. `readAt` is when the rows were last known
 * to be complete. A difference that is too young is looked at again once it is old enough.
 */
export async function judge(
  tx: Sql,
  services: Services,
  accounts: string[],
  cause: Cause,
  readAt: number,
): Promise<Judged[]> {
  const context = await momentOf(tx, services);
  const { catalog, now } = context;
  let prices: Price[] | undefined;
  const judged: Judged[] = [];

  for (const comparison of await comparisonsOf(tx, accounts, context)) {
    const { account, row, expected } = comparison;
    if (comparison.inDoubt) continue;
    const differs = appDriftOf(comparison, catalog, [], now);
    if (!differs || (!differs.evidence.stuck && comparison.unclear)) {
      judged.push({ comparison, problem: null, deferred: false });
      continue;
    }

    const changedAt = await planChangedAt(tx, account, expected.plan);
    const relayed = await relayedEvents(tx, comparison);
    const sentAt = relayed.map(({ state, queued_at }) => (state === "pending" ? Infinity : queued_at));
    const ripeAt =
      Math.max(lastMoveInStripe(comparison.billing, now), changedAt ?? 0, ...sentAt) +
      services.config.app.settleMs;
    const deferred = ripeAt > (row?.read_at ?? readAt);
    if (deferred) {
      const runAt = Number.isFinite(ripeAt) ? ripeAt : now + SECOND;
      await enqueue(tx, [{ job: { kind: "recheck", target: { account } }, runAt }]);
    }

    prices ??= await knownPrices(tx);
    const drift = appDriftOf(comparison, catalog, prices, now) ?? differs;
    const since = Math.max(
      drift.since,
      changedAt ?? wrongSince(comparison, now),
      wasOverwritten(comparison) ? (row?.agreed_at ?? 0) : 0,
    );
    const { cause: why, ...evidence } = row
      ? await diagnoseApp(tx, services, comparison, relayed, since)
      : { cause: drift.cause };
    const warning =
      !drift.evidence.stuck && comparison.possiblySame.length > 0
        ? { possiblySame: comparison.possiblySame }
        : {};
    const problem = { ...drift, since, cause: why, evidence: { ...drift.evidence, ...evidence, ...warning } };
    judged.push({ comparison, problem, deferred });
  }

  const ripe = judged.filter(({ deferred }) => !deferred);
  await reportProblems(
    tx,
    "app",
    ripe.map(({ comparison: { account }, problem }) => ({ account, problem })),
    cause,
    now,
  );
  const agreeing = ripe.filter(({ problem }) => !problem).map(({ comparison }) => comparison);
  for (const [plan, group] of groupBy(agreeing, ({ expected }) => expected.plan)) {
    const agreed = tx
      .updateTable("app_rows")
      .set(({ ref }) => ({ agreed_at: ref("read_at"), agreed_plan: plan }));
    await inChunks(group, (chunk) =>
      agreed
        .where(
          "account_id",
          "in",
          chunk.map(({ account }) => account),
        )
        .execute(),
    );
  }
  return judged;
}

/** For a row that was once right, it is Stripe's latest move that the app missed, not the subscription's start. */
function wrongSince({ row, billing }: Comparison, now: number): number {
  return row?.agreed_at ? lastMoveInStripe(billing, now) : 0;
}

/** When the entitlement last moved to `plan`, if PaidUp saw that as it happened. */
async function planChangedAt(db: Sql, account: string, plan: string): Promise<number | null> {
  const history = db
    .selectFrom("entitlement_changes")
    .select(["at", "cause", "before", "after"])
    .where("account_id", "=", account);
  for (const change of await history.orderBy("version", "desc").limit(20).execute()) {
    if (fromJson(change.after).plan !== plan) return null;
    if (change.before !== null && fromJson(change.before).plan === plan) continue;
    return LATE_CAUSES.includes(fromJson(change.cause).kind) ? null : change.at;
  }
  return null;
}
