// Writes the correct plan to the app. This happens only at staff's request, for an override, or under
// `app.autoFix`.

import { markRelayed } from "~/billing/findings/findings";
import { resync } from "~/billing/sync/resync";
import { rowMatchesPlan, wouldReduceAccess } from "~/model/app-comparison";
import { listKeptBarePayments } from "~/model/bare-payments";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { formatMoney } from "~/model/money";
import { recordAudit } from "~/platform/audit/trail";
import { FIX_FIELDS } from "~/platform/config/fix";
import { errorMessage } from "~/platform/errors";
import { enqueue } from "~/platform/jobs/queue";
import type { JobHandlers } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import { loadWatchedApp, type WatchedApp } from "~/reconcile/watched-app/app";
import { type Comparison, loadComparisons } from "~/reconcile/watched-app/comparisons";
import { recheckAppRows } from "~/reconcile/watched-app/recheck";
import { writeAppRow } from "~/reconcile/watched-app/write-row";
import { queueRelays } from "~/webhooks/relay/channel";
import { listCurrentStateEvents } from "./current-events";
import { buildFixParameters, type ComparisonWithRow } from "./parameters";

export type AppWriteResult =
  | { state: "right" }
  | { state: "relayed" }
  /** With `notTried`, the fix stopped before it reached the app, for a reason that may pass. */
  | { state: "no_effect"; note: string; notTried?: true };

export type AppWriteRequest = {
  account: string;
  cause: Cause & { actor: string };
  stripeIsFresh: boolean;
  /** What may be revoked: `anything`, `nothing`, or, for an override, only the plan that it granted. */
  mayRevoke: "anything" | "nothing" | { plan: string };
  /** The unlinked payers, and the payments with no invoice, that the requester was warned about. */
  warnedOf?: string[];
  /** Runs `app.fix` even on a correct row, for its side effects, such as ending sessions. */
  evenIfRight?: boolean;
};

export async function writePlanToApp(
  services: Services,
  app: WatchedApp,
  request: AppWriteRequest,
): Promise<AppWriteResult> {
  const { account, cause } = request;
  let comparison = await recheckAndCompare(services, app, request);
  if (
    wouldReduceAccess(comparison, app.catalog) &&
    request.mayRevoke !== "nothing" &&
    !request.stripeIsFresh
  ) {
    // Use the `fix` cause. With the override's cause, settling would queue this same job again.
    await resync(services, { account, payer: null }, { ...cause, kind: "fix" });
    comparison = await recheckAndCompare(services, app, request);
  }

  const { row, expected } = comparison;
  const noEffect = (note: string): AppWriteResult => ({ state: "no_effect", note });
  if (!row) return noEffect(`The app has no row with the id ${account}.`);
  if (rowMatchesPlan(row, expected, app.catalog) && !request.evenIfRight) return { state: "right" };
  const [overruled] = comparison.overruled;
  if (overruled) {
    const note = `Nothing was written: the app has the customer ${overruled} in the row of another account.`;
    return { state: "no_effect", note, notTried: true };
  }
  const objection =
    wouldReduceAccess(comparison, app.catalog) && explainBlockedRevocation(comparison, request, app.catalog);
  if (objection) return { state: "no_effect", note: `Nothing was taken away: ${objection}.`, notTried: true };
  if (app.fix === null) return relayAgain(services, comparison);

  await runFixStatement(services, app, { ...comparison, row }, request);
  const after = await recheckAndCompare(services, app, request);
  if (after.row && rowMatchesPlan(after.row, after.expected, app.catalog)) return { state: "right" };
  return noEffect(
    `The fix had no effect: app.fix changed one row, but app.query still gives ${JSON.stringify(after.row?.value ?? null)}.`,
  );
}

function explainBlockedRevocation(
  { row, hasDrift, isAmbiguous, possiblySame, billing }: Comparison,
  { mayRevoke, warnedOf = [] }: AppWriteRequest,
  catalog: Catalog,
): string | null {
  if (mayRevoke === "nothing")
    return "the app has more than is paid for now, and this fix was only to give access";
  if (mayRevoke !== "anything" && !(row && rowMatchesPlan(row, mayRevoke, catalog)))
    return "the app has a better plan than the override gave";
  if (hasDrift || isAmbiguous) return "another finding leaves it unclear what this account should have";
  const bare =
    mayRevoke === "anything" && listKeptBarePayments(billing).find(({ id }) => !warnedOf.includes(id));
  if (bare)
    return `they paid ${formatMoney(bare)} with no invoice or Checkout (${bare.id}), which may have been for this`;
  const payer = possiblySame.find((other) => !warnedOf.includes(other));
  return payer ? `the customer ${payer} has the same email and may be this person` : null;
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

async function relayAgain(services: Services, comparison: Comparison): Promise<AppWriteResult> {
  if (!services.config.app.relay) {
    return {
      state: "no_effect",
      note: "PaidUp has no way to change the app: set app.fix or app.relay, or change the row by hand.",
    };
  }
  const events = await listCurrentStateEvents(services.db.read, comparison);
  if (events.length === 0) {
    return {
      state: "no_effect",
      note: "No stored event describes the present state, so none is safe to relay. Set app.fix, or change the row by hand.",
    };
  }
  const { account } = comparison;
  await services.db.write(async (tx) => {
    await queueRelays(tx, services, events);
    await markRelayed(
      tx,
      account,
      "The events were relayed again. The app has its settling time to change the row.",
    );
    await enqueue(tx, [{ job: { kind: "recheck", target: { account } }, runAt: services.clock.now() }]);
  });
  return { state: "relayed" };
}

async function runFixStatement(
  { db, clock }: Services,
  app: WatchedApp,
  comparison: ComparisonWithRow,
  { cause, mayRevoke }: AppWriteRequest,
) {
  const { row, expected } = comparison;
  const mayReduce = mayRevoke !== "nothing" && wouldReduceAccess(comparison, app.catalog) ? FIX_FIELDS : [];
  const parameters = await buildFixParameters(db.read, app, comparison, mayReduce, clock.now());
  const audit = (action: "app.written" | "app.write_failed", more = {}) => {
    const details = { plan: expected.plan, before: row.value, after: parameters.plan, ...more };
    const entry = { actor: cause.actor, action, account: row.account_id, subject: cause.ref, details };
    return db.write((tx) => recordAudit(tx, { at: clock.now(), ...entry }));
  };

  let recorded = false;
  try {
    await writeAppRow(app, parameters, async () => {
      await audit("app.written");
      recorded = true;
    });
  } catch (error) {
    if (recorded) await audit("app.write_failed", { error: errorMessage(error) });
    throw error;
  }
}

export const appWriteJobs: Pick<JobHandlers, "mend"> = {
  mend: {
    async run(services, jobs) {
      const app = await loadWatchedApp(services);
      if (!app) return;
      for (const { account, from, cause, actor } of jobs.map(({ job }) => job)) {
        await writePlanToApp(services, app, {
          account,
          mayRevoke: { plan: from },
          cause: { ...cause, actor },
          stripeIsFresh: false,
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
