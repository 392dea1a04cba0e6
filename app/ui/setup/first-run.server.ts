import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { loadRunHealth } from "~/reconcile/runs/health";
import { buildListenCommand, REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { hasReceivedWebhook, loadWebhookHealth } from "~/webhooks/inbound/health";
import type { Sql } from "~db/database";

async function loadMilestones(db: Sql) {
  return {
    hadWebhook: await hasReceivedWebhook(db),
    hadRun: (await getState(db, "importedAt")) !== undefined,
  };
}

/** Set-up is complete once the install has had its first webhook and its first run. */
export async function isSetupComplete(db: Sql): Promise<boolean> {
  const { hadWebhook, hadRun } = await loadMilestones(db);
  return hadWebhook && hadRun;
}

export type FirstRunView = Awaited<ReturnType<typeof loadFirstRunView>>;

export async function loadFirstRunView(services: Services) {
  const { db, settings, config } = services;
  const { plans, defaultPlan } = await services.catalog(db.read);
  return {
    ...(await loadMilestones(db.read)),
    plans: plans.filter(({ key }) => key !== defaultPlan.key).map(({ name }) => name),
    hasSecret: settings.webhookSecrets.length > 0,
    publicUrl: settings.publicUrl,
    listenCommand: buildListenCommand(settings.port),
    events: REQUIRED_EVENT_TYPES,
    watchesApp: config.app.watch !== null,
    refusal: (await loadWebhookHealth(services)).refusal,
    runs: await loadRunHealth(services),
  };
}
