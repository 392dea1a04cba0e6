// Corrects the app's row. This happens only at staff's request, for an override, or under `app.autoFix`.

import { getOverride } from "~/billing/overrides/overrides";
import { resync } from "~/billing/sync/resync";
import type { Cause } from "~/model/cause";
import { sum } from "~/model/collections";
import { formatCount } from "~/model/text";
import { toIso } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import type { FixField } from "~/platform/config/fix";
import { listJobsInLane } from "~/platform/jobs/queue";
import type { JobHandlers } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import { loadWatchedApp, type WatchedApp } from "~/reconcile/watched-app/app";
import { type Comparison, loadComparisons } from "~/reconcile/watched-app/comparisons";
import { FixRefusedError, ReadOnlyAppError } from "~/reconcile/watched-app/fix-types";
import { recheckAppRows } from "~/reconcile/watched-app/recheck";
import type { StoredAppRow } from "~/reconcile/watched-app/rows";
import { listWrittenFields } from "~/reconcile/watched-app/write-row";
import type { Sql } from "~db/database";
import { auditConnectorResult, type WriteMethod, writeAndAudit } from "./audited-write";
import { chooseFixMethod, type FixScope, wouldTake } from "./choose-method";
import { explainUnwritable, FIELD_NAMES } from "./fields";
import { relayPresentState } from "./relay-fix";

export type AppWriteResult =
  | { state: "right" }
  | { state: "relayed" }
  /** With `notTried`, the fix stopped before it reached the app, for a reason that may pass. */
  | { state: "no_effect"; note: string; summary?: string; notTried?: true };

type AppWriteRequest = FixScope & {
  account: string;
  cause: Cause & { actor: string };
  stripeIsFresh: boolean;
  /** Runs before the app is changed, and stops that by throwing. */
  confirm?: (tx: Sql) => Promise<void>;
};

export async function correctApp(
  services: Services,
  app: WatchedApp,
  request: AppWriteRequest,
): Promise<AppWriteResult> {
  const { account, cause } = request;
  const { clock, config } = services;
  // No event describes an override, so one is only ever written.
  const hasRelay = config.app.relay !== undefined && cause.kind !== "override";
  let comparison = await recheckAndCompare(services, app, request);
  if (!request.stripeIsFresh && wouldTake(comparison, request, app.catalog, clock.now())) {
    // Use the `fix` cause. With the override's cause, settling would queue this same job again.
    await resync(services, { account, payer: null }, { ...cause, kind: "fix" });
    comparison = await recheckAndCompare(services, app, request);
  }

  const means = { catalog: app.catalog, written: listWrittenFields(app), hasRelay };
  let method = chooseFixMethod(means, comparison, request, clock.now());
  if (request.confirm && (method.is === "write" || method.is === "relay"))
    await services.db.write(request.confirm);
  if (method.is === "write") {
    const changed = await writeAndAudit(services, app, method, cause).catch((error) => {
      if (error instanceof ReadOnlyAppError && hasRelay) return null;
      throw error;
    });
    comparison = await recheckAndCompare(services, app, request);
    if (app.connector && changed) await auditConnectorResult(services, method, comparison.row, cause);
    // Only the result shows which fields a connector writes, so the relay gets what it left wrong.
    const isRelayLeft = changed === null || (app.connector && hasRelay && !request.isAutomatic);
    const left = isRelayLeft ? { ...means, written: [] } : means;
    method = chooseFixMethod(left, comparison, { ...request, evenIfRight: false }, clock.now());
    if (method.is === "write")
      return {
        state: "no_effect",
        note: explainNoEffect(app, method, changed ?? []),
        summary: "The fix had no effect. Your app accepted the change, but still shows the old value.",
      };
  }
  if (method.is === "right") return { state: "right" };
  if (method.is === "none") {
    const { is: _, ...reason } = method;
    return { state: "no_effect", ...reason };
  }
  const note = await relayPresentState(services, method, cause);
  return note === null
    ? { state: "relayed" }
    : {
        state: "no_effect",
        note,
        summary: "PaidUp has no safe way to pass this on to your app, so someone has to change it there.",
      };
}

async function recheckAndCompare(
  services: Services,
  app: WatchedApp,
  { account, cause }: AppWriteRequest,
): Promise<Comparison> {
  await recheckAppRows(services, app, [{ account }], cause);
  const [comparison] = await loadComparisons(services.db.read, [account], {
    catalog: app.catalog,
    now: services.clock.now(),
  });
  if (!comparison) throw new Error(`There is no account ${account}.`);
  return comparison;
}

function explainNoEffect(
  app: WatchedApp,
  { comparison: { row }, fields }: WriteMethod,
  changed: number[],
): string {
  const written = listWrittenFields(app);
  const stale = fields.filter((field) => written.includes(field)).map((field) => describeValue(row, field));
  const idle = changed.flatMap((count, index) =>
    count === 0 ? ` Statement ${index + 1} changed no row.` : [],
  );
  const unwritten = fields.flatMap((field) =>
    written.includes(field) ? [] : ` ${explainUnwritable(field, written)}`,
  );
  const rows = sum(changed) === 1 ? "one row" : formatCount(sum(changed), "row");
  const [wrote, source] = app.connector
    ? ["the connector accepted it", "it"]
    : [`app.fix changed ${rows}`, "app.query"];
  return `The fix had no effect: ${wrote}, but ${source} still gives ${stale.join(" and ")}.${idle.join("")}${unwritten.join("")}`;
}

function describeValue({ value, fields }: StoredAppRow, field: FixField): string {
  const { quantity, periodEnd = null, addons } = fields;
  const text = JSON.stringify({ plan: value, quantity, period_end: toIso(periodEnd), addons }[field]);
  return field === "plan" ? text : `${text} for ${FIELD_NAMES[field]}`;
}

export async function isAppWriteQueued(db: Sql, account: string): Promise<boolean> {
  return (await listJobsInLane(db, "requested")).some(
    (job) => job.kind === "mend" && job.account === account,
  );
}

export const appWriteJobs: Pick<JobHandlers, "mend"> = {
  mend: {
    async run(services, jobs) {
      const app = await loadWatchedApp(services);
      if (!app) return;
      for (const { account, from, cause, actor } of jobs.map(({ job }) => job)) {
        await correctApp(services, app, {
          account,
          mayRevoke: {
            plan: from,
            override: cause.ref ? await getOverride(services.db.read, cause.ref) : undefined,
          },
          cause: { ...cause, actor },
          stripeIsFresh: false,
        }).catch((error) => {
          // The refusal is audited already, and a retry would get the same answer.
          if (!(app.connector && error instanceof FixRefusedError)) throw error;
        });
      }
    },
    async onFailure(tx, { job, attempt }, { message, retryAt }, now) {
      // Audit only the first and the last failure. Those between would repeat them.
      if (attempt > 1 && retryAt !== null) return;
      const details = { error: message, willRetry: retryAt !== null };
      await recordAudit(tx, {
        at: now,
        actor: job.actor,
        action: "app.write_failed",
        account: job.account,
        subject: job.cause.ref,
        details,
      });
    },
  },
};
