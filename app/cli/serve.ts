import { setTimeout as sleep } from "node:timers/promises";
import { createSetupLink } from "~/admin/staff/links";
import { adoptCatalog } from "~/billing/entitlements/catalog-change";
import { SECOND } from "~/model/time";
import { checkClockAtStart } from "~/platform/clock/watch";
import { readConfigPath, readEnvironment } from "~/platform/config/settings";
import { openConfigSource } from "~/platform/config/source";
import { AppError, errorMessage } from "~/platform/errors";
import { auditConfig } from "~/platform/install/config-changes";
import { assertSameMode } from "~/platform/install/identity";
import { createLog, logProcessErrors } from "~/platform/log";
import { ConfigWatcher } from "~/server/config-watch";
import { type Installation, type ProcessRole, startProcess } from "~/server/serve";
import { openServices } from "~/server/services";
import { showImportProgress } from "./import-progress";
import { createLoggedLines, withProgress } from "./progress";
import {
  collectGarbageSooner,
  loadHeldCatalogWarning,
  loadSettingsAndConfig,
  waitForStopSignal,
} from "./setup";

/** Less than the 30 seconds that Kubernetes and most hosts allow for a graceful shutdown. */
const DEFAULT_STOP_SECONDS = 25;
/** More than a run's, since each collection takes time from webhooks. */
const HEAP_GROWTH_PERCENT = 50;

export async function serveCommand(
  { role }: { role?: ProcessRole },
  { dashboard, threadFile }: Installation,
): Promise<void> {
  const roles: ProcessRole[] = role ? [role] : ["web", "worker"];
  collectGarbageSooner(HEAP_GROWTH_PERCENT);
  const setup = loadSettingsAndConfig();
  const { settings } = setup;
  if (roles.includes("web") && settings.webhookSecrets.length === 0) {
    throw new AppError(
      "setup",
      "STRIPE_WEBHOOK_SECRET is not set: copy it from the endpoint in Stripe, or from `stripe listen`.",
    );
  }

  const log = createLog(settings.logLevel);
  logProcessErrors(log);
  const services = await withProgress(
    "Opening the database…",
    () => openServices({ ...setup, log }),
    createLoggedLines((text) => log.info(text)),
  );
  await checkClockAtStart(services);
  const outcome = await adoptCatalog(services);
  await auditConfig(services);
  const env = readEnvironment();
  const watcher = new ConfigWatcher(
    services,
    openConfigSource(readConfigPath(env), setup.config, env, readEnvironment),
  );
  const stop = waitForStopSignal();
  const serving = await startProcess(services, roles, dashboard, threadFile && { file: threadFile, env });
  await watcher.register(outcome);
  watcher.start();

  const address = serving.url && (settings.publicUrl ?? serving.url);
  const setupLink = address && (await createSetupLink(services));
  console.log(
    `PaidUp is ${serving.url ? `serving at ${serving.url}` : "working"}, in ${settings.stripe.mode} mode.`,
  );
  if (address) console.log(`Stripe's webhooks go to ${address}/webhooks/stripe`);
  if (setupLink) console.log(`Create the first admin with this one-time link:\n\n  ${address}${setupLink}\n`);

  const held = await loadHeldCatalogWarning(services);
  if (held) services.log.warn(held);
  await assertSameMode(services).catch((error) => services.log.error(errorMessage(error)));

  const importing = new AbortController();
  // A database that cannot be read is reported by the work that needs it.
  showImportProgress(services, importing.signal).catch(() => {});

  await stop;
  importing.abort();
  services.log.info("Stopping once the requests and jobs in hand are done");
  const timeoutMs = (settings.stopSeconds ?? DEFAULT_STOP_SECONDS) * SECOND;
  const stopped = serving.stop(watcher.stop()).then(() => true);
  if (await Promise.race([stopped, sleep(timeoutMs, false)])) return;
  services.log.warn("Stopped with work in hand. Another worker, or the next start, will do it again");
}
