// Puts the right plan into the app. It is done only for staff, for an override, or under `app.autoFix`.

import { recordAct } from "~/platform/audit/trail";
import { noteRelayed } from "~/billing/findings/findings";
import { type WatchedApp, writeAppPlan } from "~/reconcile/watched-app/database";
import { isNothing } from "~/reconcile/watched-app/plan-values";
import { enqueue } from "~/jobs/queue";
import type { Handlers } from "~/platform/jobs/worker";
import { appHas, wouldTakeAway } from "~/model/app-comparison";
import { type Catalog, planName } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { distinct } from "~/model/collections";
import { messageOf } from "~/model/refusal";
import { queueRelays } from "~/webhooks/relay/channel";
import type { Services } from "~/services";
import { resync } from "~/billing/sync/resync";
import type { Sql } from "~db/database";
import { watchedApp } from "~/watch/app";
import { type Comparison, comparisonsOf } from "~/reconcile/watched-app/comparisons";
import { presentEvents } from "./current-events";
import { recheck } from "~/reconcile/watched-app/recheck";
import type { StoredRow } from "~/reconcile/watched-app/rows";

export type Mending = { outcome: "right" | "relayed" } | { outcome: "no_effect"; note: string };

export type MendOrder = {
  account: string;
  cause: Cause & { actor: string };
  stripeIsFresh: boolean;
  /** What may be taken away: `anything`, `nothing`, or for an override only the plan that it gave. */
  mayTake: "anything" | "nothing" | { plan: string };
  /** The unlinked payers that whoever asked was warned of. */
  warnedOf?: string[];
  /** Runs `app.fix` on a row that is right too, for what else it does, such as ending sessions. */
  evenIfRight?: boolean;
};

export async function mend(services: Services, app: WatchedApp, order: MendOrder): Promise<Mending> {
  const { account, cause } = order;
  let comparison = await lookAgain(services, app, order);
  if (wouldTakeAway(comparison, app.catalog) && order.mayTake !== "nothing" && !order.stripeIsFresh) {
    // Under the override's own cause, settling would queue this same work again.
    await resync(services, { account, payer: null }, { ...cause, kind: "fix" });
    comparison = await lookAgain(services, app, order);
  }

  const { row, expected } = comparison;
  const noEffect = (note: string): Mending => ({ outcome: "no_effect", note });
  if (!row) return noEffect(`The app has no row with the id ${account}.`);
  if (appHas(row, expected, app.catalog) && !order.evenIfRight) return { outcome: "right" };
  const objection = wouldTakeAway(comparison, app.catalog) && whyNotTake(comparison, order, app.catalog);
  if (objection) return noEffect(`Nothing was taken away: ${objection}.`);
  if (app.fix === null) return relayAgain(services, comparison);

  await write(services, { ...app, fix: app.fix }, row, expected.plan, cause);
  const after = await lookAgain(services, app, order);
  if (after.row && appHas(after.row, after.expected, app.catalog)) return { outcome: "right" };
  return noEffect(
    `app.fix changed one row, but app.query still gives ${JSON.stringify(after.row?.value ?? null)}.`,
  );
}

function whyNotTake(
  { row, inDoubt, unclear, possiblySame }: Comparison,
  { mayTake, warnedOf = [] }: MendOrder,
  catalog: Catalog,
): string | null {
  if (mayTake === "nothing")
    return "the app has more than is paid for now, and this fix was only to give access";
  if (mayTake !== "anything" && !(row && appHas(row, mayTake, catalog)))
    return "the app has a better plan than the override gave";
  if (inDoubt || unclear) return "another finding leaves it unclear what this account should have";
  const payer = possiblySame.find((other) => !warnedOf.includes(other));
  return payer ? `the customer ${payer} has the same email and may be this person` : null;
}

async function lookAgain(
  services: Services,
  app: WatchedApp,
  { account, cause }: MendOrder,
): Promise<Comparison> {
  await recheck(services, app, [{ account }], cause);
  const [comparison] = await comparisonsOf(services.db.read, [account], {
    catalog: app.catalog,
    now: services.clock.now(),
  });
  if (!comparison) throw new Error(`There is no account ${account}.`);
  return comparison;
}

async function relayAgain(services: Services, comparison: Comparison): Promise<Mending> {
  if (!services.config.app.relay) {
    return {
      outcome: "no_effect",
      note: "PaidUp has no way to change the app: set app.fix or app.relay, or change the row by hand.",
    };
  }
  const events = await presentEvents(services.db.read, comparison);
  if (events.length === 0) {
    return {
      outcome: "no_effect",
      note: "No stored event describes the present state, so none is safe to relay. Set app.fix, or change the row by hand.",
    };
  }
  const { account } = comparison;
  await services.db.write(async (tx) => {
    await queueRelays(tx, services, events);
    await noteRelayed(
      tx,
      account,
      "The events were relayed again. The app has its settling time to change the row.",
    );
    await enqueue(tx, [{ job: { kind: "recheck", target: { account } }, runAt: services.clock.now() }]);
  });
  return { outcome: "relayed" };
}

async function write(
  services: Services,
  app: WatchedApp & { fix: string },
  row: StoredRow,
  plan: string,
  cause: MendOrder["cause"],
) {
  const { db, clock } = services;
  // A row that already means this plan keeps its own word for it.
  const value = row.plan === plan && row.value !== null ? row.value : await wordFor(db.read, app, plan);
  const next = { value, paid: plan !== app.catalog.defaultPlan.key };
  const audit = (action: "app.written" | "app.write_failed", more = {}) => {
    const details = { plan, before: row.value, after: next.value, ...more };
    const act = { actor: cause.actor, action, account: row.account_id, subject: cause.ref, details };
    return db.write((tx) => recordAct(tx, { at: clock.now(), ...act }));
  };

  let recorded = false;
  try {
    await writeAppPlan(app, { ...row, id: row.account_id }, next, async () => {
      await audit("app.written");
      recorded = true;
    });
  } catch (error) {
    if (recorded) await audit("app.write_failed", { error: messageOf(error) });
    throw error;
  }
}

/**
 * The app's own word for a plan. Several may mean it, and not all are safe to write ("trial", "banned"), so the
 * plan's own name comes first if rows use it, then the commonest. The config's word is for a plan that no row has.
 */
async function wordFor(db: Sql, { planValues, catalog }: WatchedApp, plan: string): Promise<string> {
  const paid = plan !== catalog.defaultPlan.key;
  const rows = await db
    .selectFrom("app_rows")
    .select("value")
    .where((eb) => (paid ? eb.or([eb("plan", "=", plan), eb("plan", "is", null)]) : eb("plan", "=", plan)))
    .groupBy("value")
    .orderBy((eb) => eb.fn.countAll(), "desc")
    .orderBy("value")
    .execute();
  if (rows.length === 0) return Object.keys(planValues).find((word) => planValues[word] === plan) ?? plan;

  const inUse = distinct(rows.map(({ value }) => (isNothing(value) ? null : value)));
  const ownNames = [plan, planName(catalog, plan)].map((name) => name.toLowerCase());
  const commonestIsEmpty = isNothing(rows[0]?.value ?? null);
  return (
    inUse.find((word) => ownNames.includes(word.toLowerCase())) ??
    (commonestIsEmpty ? undefined : inUse[0]) ??
    plan
  );
}

export const mendJobs: Pick<Handlers, "mend"> = {
  mend: {
    async run(services, jobs) {
      const app = await watchedApp(services);
      if (!app) return;
      for (const { account, from, cause, actor } of jobs.map(({ job }) => job)) {
        await mend(services, app, {
          account,
          mayTake: { plan: from },
          cause: { ...cause, actor },
          stripeIsFresh: false,
        });
      }
    },
    async onFailure(tx, { job, attempt }, { message, retryAt }, now) {
      // The first failure and the last are worth a record. Those between would only repeat them.
      if (attempt > 1 && retryAt !== null) return;
      const details = { error: message, willRetry: retryAt !== null };
      await recordAct(tx, {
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
