import { NEEDED_EVENTS, parseEnvelope } from "~/stripe/events";
import type { Sql } from "~db/database";
import { insertAll } from "~db/insert";
import { claimsOf, insertEvents, queueEvents, recordAttempts } from "./events";

export type Recovery = { run: string; isImport: boolean; apply: boolean; now: number };

/** Stores those of Stripe's listed events that never arrived. Returns how many of them were real misses. */
export async function recoverEvents(
  tx: Sql,
  listed: { id: string }[],
  { run, isImport, apply, now }: Recovery,
): Promise<number> {
  if (listed.length === 0) return 0;
  const stored = await tx
    .selectFrom("events")
    .select("id")
    .where(
      "id",
      "in",
      listed.map(({ id }) => id),
    )
    .execute();
  const known = new Set(stored.map(({ id }) => id));
  const unknown = listed.flatMap((json) => {
    const event = known.has(json.id) ? null : parseEnvelope(json, now);
    return event ? [{ event, body: Buffer.from(JSON.stringify(json, null, 2)), headers: {}, now }] : [];
  });
  // The webhook of one may have arrived this very moment.
  const isAdded = await insertEvents(tx, unknown, { origin: isImport ? "imported" : "recovered", run });
  const added = [...isAdded];

  // Events from before the import, or of types that no endpoint need send, are not failures of delivery.
  const missed = unknown.filter(
    ({ event }) => !isImport && isAdded.has(event.id) && NEEDED_EVENTS.includes(event.type),
  );
  await insertAll(
    tx,
    "deliveries",
    missed.map(({ event, body }) => ({
      at: now,
      outcome: "recovered" as const,
      bytes: body.length,
      ...claimsOf(event),
    })),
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
