import { setTimeout as sleep } from "node:timers/promises";
import { adoptCatalog } from "~/billing/entitlements/catalog-change";
import { auditConfig } from "~/platform/install/config-changes";
import { assertSameMode } from "~/platform/install/identity";
import { messageOf, Refusal } from "~/model/refusal";
import { SECOND } from "~/model/time";
import { createLog, logProcessTrouble } from "~/platform/log";
import { type Dashboard, type Role, serve } from "~/server/serve";
import { openServices } from "~/server/services";
import { createSetupLink } from "~/admin/staff/links";
import { heldCatalogNotice, readSetup, stopRequested } from "./setup";

/** Less than the 30 seconds that Kubernetes and most hosts allow. */
const STOP_TIMEOUT_MS = 25 * SECOND;

export async function serveCommand({ role }: { role?: Role }, dashboard: Dashboard): Promise<number> {
  const roles: Role[] = role ? [role] : ["web", "worker"];
  const setup = readSetup();
  const { settings } = setup;
  if (roles.includes("web") && settings.webhookSecrets.length === 0) {
    throw new Refusal(
      "setup",
      "STRIPE_WEBHOOK_SECRET is not set: copy it from the endpoint in Stripe, or from `stripe listen`.",
    );
  }

  const log = createLog(settings.logLevel);
  logProcessTrouble(log);
  const services = await openServices({ ...setup, log });
  await auditConfig(services);
  await adoptCatalog(services);
  const stop = stopRequested();
  const serving = await serve(services, roles, dashboard);

  const address = serving.url && (settings.publicUrl ?? serving.url);
  const setupLink = address && (await createSetupLink(services));
  console.log(
    `PaidUp is ${serving.url ? `serving at ${serving.url}` : "working"}, in ${settings.stripe.mode} mode.`,
  );
  if (address) console.log(`Stripe's webhooks go to ${address}/webhooks/stripe`);
  if (setupLink) console.log(`Create the first admin with this one-time link:\n\n  ${address}${setupLink}\n`);

  const held = await heldCatalogNotice(services);
  if (held) services.log.warn(held);
  await assertSameMode(services).catch((error) => services.log.error(messageOf(error)));

  await stop;
  services.log.info("Stopping once the requests and jobs in hand are done");
  const stopped = serving.stop().then(() => true);
  if (await Promise.race([stopped, sleep(STOP_TIMEOUT_MS, false)])) return 0;
  services.log.warn("Stopped with work in hand. Another worker, or the next start, will do it again");
  return 0;
}
