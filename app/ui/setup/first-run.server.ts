import { recall } from "~/platform/install/state";
import type { Services } from "~/services";
import { NEEDED_EVENTS } from "~/stripe/events";
import type { Sql } from "~db/database";
import { runHealth, webhookHealth } from "~/views/health";

async function firstsIn(db: Sql) {
  const webhook = await db
    .selectFrom("events")
    .select("seq")
    .where("source", "is", null)
    .where("origin", "=", "webhook")
    .limit(1)
    .executeTakeFirst();
  return { hadWebhook: webhook !== undefined, hadRun: (await recall(db, "importedAt")) !== undefined };
}

/** An install has started once it has had its first webhook and its first run. */
export async function hasStarted(db: Sql): Promise<boolean> {
  const { hadWebhook, hadRun } = await firstsIn(db);
  return hadWebhook && hadRun;
}

export type FirstRun = Awaited<ReturnType<typeof readFirstRun>>;

export async function readFirstRun(services: Services) {
  const { db, settings, config } = services;
  const { plans, defaultPlan } = await services.catalog(db.read);
  return {
    ...(await firstsIn(db.read)),
    plans: plans.filter(({ key }) => key !== defaultPlan.key).map(({ name }) => name),
    hasSecret: settings.webhookSecrets.length > 0,
    publicUrl: settings.publicUrl,
    port: settings.port,
    events: NEEDED_EVENTS,
    watchesApp: config.app.watch !== null,
    refusal: (await webhookHealth(services)).refusal,
    runs: await runHealth(services),
  };
}
