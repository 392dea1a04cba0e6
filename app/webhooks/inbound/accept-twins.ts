// A delivered twin is not stored or relayed, but what it shows must not be lost.

import { applyFacts, type FactSource } from "~/billing/sync/apply";
import { indexBy } from "~/model/collections";
import { enqueue, type ScheduledJob } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import { extractObservedFacts, objectTypeOf } from "~/stripe/events";
import type { Sql } from "~db/database";
import { saveTwins } from "./events";
import { explainForeignEvent, loadStripeIdentity } from "./foreign";
import { listEventsById } from "./queries";
import type { TwinMatch } from "./twins";

export async function acceptTwins(tx: Sql, services: Services, matches: TwinMatch[]): Promise<void> {
  if (matches.length === 0) return;
  await saveTwins(tx, matches);
  const now = services.clock.now();
  const identity = await loadStripeIdentity(tx);
  const stored = indexBy(
    await listEventsById(
      tx,
      matches.map(({ eventId }) => eventId),
    ),
    ({ id }) => id,
  );
  const sources: FactSource[] = [];
  const reads: ScheduledJob[] = [];

  for (const { eventId, twin, isCertain } of matches) {
    const [type, id] = [objectTypeOf(twin.type), twin.objectId];
    if (!type || !id || explainForeignEvent(twin, identity)) continue;
    // A thin event waits for Stripe's API, which may be slow or down. Its twin has the object already.
    const isWaiting = stored.get(eventId)?.state !== "processed";
    const observations = isWaiting ? extractObservedFacts(twin, type, now) : null;
    if (observations) sources.push({ observations, cause: { kind: "webhook", ref: eventId } });
    // An event that only looks like a twin may report a second change.
    else if (!isCertain && type !== "invoice_payment" && type !== "refund")
      reads.push({
        job: { kind: "read", ref: { type, id }, cause: { kind: "read", ref: eventId } },
        runAt: now,
      });
  }

  if (sources.length > 0) await applyFacts(tx, services, sources);
  await enqueue(tx, reads);
}
