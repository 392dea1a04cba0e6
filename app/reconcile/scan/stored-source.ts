// Says how far the facts that an install has stored can stand for Stripe as it is now.

import { sum } from "~/model/collections";
import { formatCount } from "~/model/text";
import { MINUTE } from "~/model/time";
import type { Services } from "~/platform/services";
import { loadRunHealth, type RunHealth } from "~/reconcile/runs/health";
import {
  countEventsByState,
  findLastDelivery,
  loadWebhookHealth,
  type WebhookHealth,
} from "~/webhooks/inbound/health";

/** With no webhooks arriving, a run's result counts as current only this long. */
const FRESH_RUN_MS = 10 * MINUTE;

const WEBHOOK_DOUBTS: Partial<Record<WebhookHealth["state"], string>> = {
  refusing: "PaidUp is refusing Stripe's webhooks",
  dead_events: "some of Stripe's events could not be processed",
  gaps: "some webhooks of the last day were missed or failed",
};

const RUN_DOUBTS: Partial<Record<RunHealth["state"], string>> = {
  never: "no run has finished",
  failed: "the last run failed",
  held: "changes of the last run are held for an admin's review",
  stale: "the last run is overdue",
};

/** `why` is a clause, or null if the facts are current. `asOf` is when they were last known to be. */
export async function judgeStoredFacts(
  services: Services,
): Promise<{ asOf: number | null; why: string | null }> {
  const now = services.clock.now();
  const [webhooks, runs] = [await loadWebhookHealth(services), await loadRunHealth(services)];
  const waiting = sum((await countEventsByState(services.db.read, ["pending"])).map(({ value }) => value));
  const lastWebhook = await findLastDelivery(services.db.read, null, "accepted");
  const isQuiet = webhooks.state !== "healthy";
  const why =
    WEBHOOK_DOUBTS[webhooks.state] ??
    RUN_DOUBTS[runs.state] ??
    (waiting > 0
      ? `${formatCount(waiting, "event")} from Stripe ${waiting === 1 ? "is" : "are"} not processed yet`
      : null) ??
    (isQuiet && now - (runs.comparedAt ?? 0) > FRESH_RUN_MS ? "no webhook has arrived for a day" : null);
  return { asOf: why ? runs.comparedAt : Math.max(runs.comparedAt ?? 0, lastWebhook?.at ?? 0), why };
}
