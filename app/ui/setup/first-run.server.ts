import { countUnidentifiedPayers, hasEnforcedDecision } from "~/billing/findings/unseen-app";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { loadRunHealth } from "~/reconcile/runs/health";
import { buildListenCommand, REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { hasReceivedWebhook, loadWebhookHealth } from "~/webhooks/inbound/health";
import type { Sql } from "~db/database";

/** Set-up is complete once PaidUp has had a webhook and a run, and can tell whose payments it has read. */
export async function loadSetupProgress(db: Sql) {
  const hadWebhook = await hasReceivedWebhook(db);
  const hadRun = (await getState(db, "importedAt")) !== undefined;
  const unidentified = await countUnidentifiedPayers(db);
  return { hadWebhook, hadRun, unidentified, isComplete: hadWebhook && hadRun && unidentified === 0 };
}

export type FirstRunView = Awaited<ReturnType<typeof loadFirstRunView>>;

export async function loadFirstRunView(services: Services) {
  const { db, settings, config } = services;
  const { plans, defaultPlan } = await services.catalog(db.read);
  const runs = await loadRunHealth(services);
  return {
    ...(await loadSetupProgress(db.read)),
    plans: plans.filter(({ key }) => key !== defaultPlan.key).map(({ name }) => name),
    hasSecret: settings.webhookSecrets.length > 0,
    publicUrl: settings.publicUrl,
    listenCommand: buildListenCommand(settings.port),
    events: REQUIRED_EVENT_TYPES,
    hadScan: (await getState(db.read, "scannedAt")) !== undefined,
    watchesApp: config.app.watch !== null,
    appRows: runs.last?.state === "failed" ? null : (runs.last?.report.app?.rows ?? null),
    enforces: await hasEnforcedDecision(db.read),
    refusal: (await loadWebhookHealth(services)).refusal,
    runs,
  };
}
