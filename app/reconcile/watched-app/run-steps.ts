// A run's two steps in the user's app: reading it before Stripe, and comparing with it after.

import { setImmediate as nextTurn } from "node:timers/promises";
import { momentOf } from "~/accounts/settle";
import { FIRST_TARGET, targetsAfter } from "~/billing/accounts/targets";
import { announceFindings } from "~/findings/announce";
import { closingColumns, type Finding } from "~/billing/findings/findings";
import { readAppRows, type WatchedApp } from "./database";
import { recall, remember } from "~/platform/install/state";
import type { TargetCursor } from "~/platform/jobs/types";
import { Refusal } from "~/model/refusal";
import { counted } from "~/model/text";
import { queueAutoFixes } from "~/reconcile/fix/auto-fix";
import { comparisonsOf } from "./comparisons";
import { judge } from "./compare";
import { linkRows, storeRows } from "./rows";
import { newId } from "~db/ids";
import { toJson } from "~db/json";
import { type ActiveRun, checkpoint } from "~/reconcile/runs/active-run";
import { releasedBy } from "~/reconcile/runs/changes";

const ROWS_PER_WRITE = 100;
/** This many rows going missing is ordinary churn, whatever the share. */
const ROWS_THAT_MAY_GO = 3;

/**
 * The app is read first so that its customer column links before metadata does, and so that it is never
 * ahead of what PaidUp knows of Stripe: someone who pays during the run cannot look unpaid.
 */
export async function readApp(run: ActiveRun, app: WatchedApp): Promise<void> {
  const { db, clock } = run.services;
  const read = { id: newId("read"), at: clock.now() };
  const progress = {
    rows: 0,
    readAt: read.at,
    rowsBefore: (await recall(db.read, "appRows")) ?? 0,
    tooFew: false,
  };
  run.report.app = progress;

  for await (const rows of readAppRows(app)) {
    run.signal.throwIfAborted();
    await db.write(async (tx) => {
      progress.rows += await storeRows(tx, rows, read);
      await checkpoint(tx, run);
    });
  }

  const { rows, rowsBefore } = progress;
  const collapsed =
    (rows === 0 && rowsBefore > 0) || (rows < rowsBefore / 2 && rowsBefore - rows > ROWS_THAT_MAY_GO);
  if (collapsed && !run.report.acceptFewerRows) {
    progress.tooFew = true;
    const drop = `The app's query returned ${counted(rows, "row")}, far fewer than the ${rowsBefore.toLocaleString("en-US")} before`;
    throw new Refusal(
      "conflict",
      `${drop}, so nothing was compared. If that is right, run "paidup reconcile --accept-fewer-rows".`,
    );
  }

  await db.write(async (tx) => {
    await tx.deleteFrom("app_rows").where("read_by", "!=", read.id).where("read_at", "<=", read.at).execute();
    await remember(tx, "appRows", rows);
  });
  // Only now, so that the app's database is not kept waiting for it.
  for (let more = true; more; run.signal.throwIfAborted()) {
    more = await db.write(async (tx) => {
      const fresh = await tx
        .selectFrom("app_rows")
        .selectAll()
        .where("unlinked", "=", 1)
        .limit(ROWS_PER_WRITE)
        .execute();
      await linkRows(tx, await momentOf(tx, run.services), fresh);
      return fresh.length > 0;
    });
  }
}

export async function compareWithApp(run: ActiveRun): Promise<void> {
  const { services, id, report } = run;
  const { db } = services;
  for (let cursor: TargetCursor | null = FIRST_TARGET; cursor?.over === "accounts"; await nextTurn()) {
    run.signal.throwIfAborted();
    const { targets, next } = await targetsAfter(db.read, cursor);
    const accounts = targets.flatMap((target) => ("account" in target ? [target.account] : []));
    await db.write((tx) => judge(tx, services, accounts, { kind: "app", run: id }, report.app?.readAt ?? 0));
    cursor = next;
  }

  const released = await releasedBy(db.read, run);
  await recordHeld(run, await db.write((tx) => queueAutoFixes(tx, services, { released })));
}

/** Lists what the brake kept `autoFix` from taking away, for the admin who may release it. */
async function recordHeld({ services, id }: ActiveRun, held: Finding[]): Promise<void> {
  for (const { account, actual } of held) {
    await services.db.write(async (tx) => {
      const [comparison] = await comparisonsOf(tx, [account ?? ""], await momentOf(tx, services));
      if (!comparison) return;
      const { expected } = comparison;
      const change = {
        direction: "loss",
        before: toJson({ ...expected, plan: actual ?? "paid" }),
        after: toJson(expected),
      } as const;
      await tx
        .insertInto("run_changes")
        .values({ run_id: id, account_id: comparison.account, outcome: "held", ...change, credits: 0 })
        .onConflict((conflict) => conflict.doNothing())
        .execute();
    });
  }
}

/** Once `app` is taken out of the config, its rows can claim no customer and its findings can never be checked. */
export async function forgetApp({ services: { db, clock } }: ActiveRun): Promise<void> {
  if (!(await db.read.selectFrom("app_rows").select("account_id").limit(1).executeTakeFirst())) return;
  await db.write(async (tx) => {
    const closing = closingColumns({
      state: "dismissed",
      by: "system",
      note: "The app is no longer watched.",
      at: clock.now(),
    });
    const closed = await tx
      .updateTable("findings")
      .set(closing)
      .where("origin", "=", "app")
      .where("state", "=", "open")
      .returningAll()
      .execute();
    await announceFindings(tx, "dismissed", closed, closing.closed_at);
    await tx.updateTable("findings").set({ live_key: null }).where("origin", "=", "app").execute();
    await tx.deleteFrom("app_rows").execute();
    await remember(tx, "appRows", 0);
  });
}
