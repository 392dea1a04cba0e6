// Puts the right plan into the app. It is done only for staff, for an override, or under `app.autoFix`.

import { recordAct } from "~/audit/trail";
import { noteRelayed } from "~/findings/findings";
import { type WatchedApp, writeAppPlan } from "~/host/app-database";
import { enqueue } from "~/jobs/queue";
import type { Handlers } from "~/jobs/worker";
import { appHas, wouldTakeAway } from "~/model/app-rows";
import type { Cause } from "~/model/cause";
import { messageOf } from "~/model/refusal";
import { queueRelays } from "~/outbox/relay";
import type { Services } from "~/services";
import { resync } from "~/sync/resync";
import type { Sql } from "~db/database";
import { watchedApp } from "./app";
import { type Comparison, comparisonsOf } from "./comparisons";
import { presentEvents } from "./present-events";
import { recheck } from "./recheck";
import type { StoredRow } from "./rows";

export type Mending = { outcome: "right" | "relayed" } | { outcome: "no_effect"; note: string };

export type MendOrder = {
  account: string;
  cause: Cause & { actor: string };
  stripeIsFresh: boolean;
  /** For an override: the only plan that may be taken away, since nobody asked to remove any other. */
  from?: string;
};

export async function mend(services: Services, app: WatchedApp, order: MendOrder): Promise<Mending> {
  const { account, cause } = order;
  let comparison = await lookAgain(services, app, order);
  if (wouldTakeAway(comparison, app.catalog) && !order.stripeIsFresh) {
    await resync(services, { account, payer: null }, cause);
    comparison = await lookAgain(services, app, order);
  }

  const { row, expected, inDoubt, unclear } = comparison;
  const noEffect = (note: string): Mending => ({ outcome: "no_effect", note });
  if (!row) return noEffect(`The app has no row with the id ${account}.`);
  if (appHas(row, expected, app.catalog)) return { outcome: "right" };
  if (wouldTakeAway(comparison, app.catalog) && (inDoubt || unclear)) {
    return noEffect(
      "Nothing was taken away, because another finding leaves it unclear what this account should have.",
    );
  }
  if (
    order.from &&
    wouldTakeAway(comparison, app.catalog) &&
    !appHas(row, { plan: order.from }, app.catalog)
  ) {
    return noEffect("The app has a better plan than the override gave, so it was left.");
  }
  if (app.fix === null) return relayAgain(services, comparison);

  await write(services, { ...app, fix: app.fix }, row, expected.plan, cause);
  const after = await lookAgain(services, app, order);
  if (after.row && appHas(after.row, after.expected, app.catalog)) return { outcome: "right" };
  return noEffect(
    `app.fix changed one row, but app.query still gives ${JSON.stringify(after.row?.value ?? null)}.`,
  );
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
  const next = { value: await wordFor(db.read, app, plan), paid: plan !== app.catalog.defaultPlan.key };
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

/** The app's own word for a plan: the one that most of its rows use, else the config's, else the plan's key. */
async function wordFor(db: Sql, { planValues, catalog }: WatchedApp, plan: string): Promise<string> {
  const paid = plan !== catalog.defaultPlan.key;
  const inUse = await db
    .selectFrom("app_rows")
    .select("value")
    .where((eb) => (paid ? eb.or([eb("plan", "=", plan), eb("plan", "is", null)]) : eb("plan", "=", plan)))
    .where("value", "!=", "")
    .groupBy("value")
    .orderBy((eb) => eb.fn.countAll(), "desc")
    .orderBy("value")
    .executeTakeFirst();
  const configured = Object.entries(planValues)
    .filter(([, key]) => key === plan)
    .map(([word]) => word);
  const isConfigured = configured.some((word) => word.toLowerCase() === inUse?.value?.toLowerCase());
  return (isConfigured ? inUse?.value : (configured[0] ?? inUse?.value)) ?? plan;
}

export const mendJobs: Pick<Handlers, "mend"> = {
  mend: {
    async run(services, jobs) {
      const app = await watchedApp(services);
      if (!app) return;
      for (const { account, from, cause, actor } of jobs.map(({ job }) => job)) {
        await mend(services, app, { account, from, cause: { ...cause, actor }, stripeIsFresh: false });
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
