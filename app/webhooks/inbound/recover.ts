import { parseEnvelope, REQUIRED_EVENT_TYPES } from "~/stripe/events";
import type { Sql } from "~db/database";
import { logDeliveries } from "./deliveries";
import { insertEvents, queueEvents, recordAttempts } from "./events";

type RecoveryOptions = { run: string; isImport: boolean; apply: boolean; now: number };

/** Stores the events in Stripe's list that never arrived. Returns how many count as missed deliveries. */
export async function recoverEvents(
  tx: Sql,
  listed: { id: string }[],
  { run, isImport, apply, now }: RecoveryOptions,
): Promise<number> {
  if (listed.length === 0) return 0;
  const ids = listed.map(({ id }) => id);
  const stored = await tx.selectFrom("events").select("id").where("id", "in", ids).execute();
  const known = new Set(stored.map(({ id }) => id));
  const unknown = listed.flatMap((json) => {
    const event = known.has(json.id) ? null : parseEnvelope(json, now);
    return event ? [{ event, body: Buffer.from(JSON.stringify(json, null, 2)), headers: {}, now }] : [];
  });
  // An event's webhook may have arrived since the check above.
  const isAdded = await insertEvents(tx, unknown, { origin: isImport ? "imported" : "recovered", run });
  const added = [...isAdded];

  // Events from before the import, or of types that no endpoint needs to send, are not delivery failures.
  const missed = unknown.filter(
    ({ event }) => !isImport && isAdded.has(event.id) && REQUIRED_EVENT_TYPES.includes(event.type),
  );
  await logDeliveries(
    tx,
    missed.map((delivery) => ({ ...delivery, outcome: "recovered" })),
  );

  if (apply) {
    await queueEvents(
      tx,
      added.map((id) => ({ id })),
      now,
    );
  } else {
    const message =
      "It never arrived. A run found it and left it unapplied, because reconcile.repair is none.";
    await recordAttempts(
      tx,
      added.map((event) => ({ event, trigger: "arrival", state: "ignored", message })),
      now,
    );
  }
  return missed.length;
}
