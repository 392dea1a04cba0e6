import { distinct } from "~/model/collections";
import type { Services } from "~/platform/services";
import type { StripeClient } from "~/stripe/client";
import { parseEnvelope, REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { fetchSnapshotId } from "~/stripe/twins";
import type { Sql } from "~db/database";
import { logDeliveries } from "./deliveries";
import { insertEvents, recordAttempts, saveTwins } from "./events";
import { wakeJournal } from "./journal";
import {
  findPossibleTwins,
  listAmbiguousThinEvents,
  matchTwins,
  mayHaveTwins,
  receivesThinEvents,
} from "./twins";

type RecoveryOptions = { run: string; isImport: boolean; apply: boolean; now: number };

const parseAll = (listed: { id: string }[], now: number) =>
  distinct(listed.map((json) => parseEnvelope(json, now)));

/** Returns the listed events that may have arrived as thin events. They must be recovered together. */
export async function listPossibleTwins<Listed extends { id: string }>(
  { db, clock }: Services,
  listed: Listed[],
): Promise<Listed[]> {
  if (listed.length === 0 || !(await receivesThinEvents(db.read))) return [];
  const possible = await findPossibleTwins(db.read, parseAll(listed, clock.now()));
  return listed.filter(({ id }) => possible.has(id));
}

/** Where one thin event arrived for two similar changes, asks Stripe which of them it stands for. */
export async function identifyAmbiguousTwins(
  { db, clock }: Services,
  stripe: StripeClient,
  listed: { id: string }[],
): Promise<void> {
  for (const eventId of await listAmbiguousThinEvents(db.read, parseAll(listed, clock.now()))) {
    const id = await fetchSnapshotId(stripe, eventId);
    if (id) await db.write((tx) => saveTwins(tx, [{ eventId, twin: { id, customer: null } }]));
  }
}

/**
 * Stores the events in Stripe's list, which is newest first, that never arrived in either form. Returns how
 * many count as missed deliveries.
 */
export async function recoverEvents(
  tx: Sql,
  listed: { id: string }[],
  { run, isImport, apply, now }: RecoveryOptions,
): Promise<number> {
  if (listed.length === 0) return 0;
  const ids = listed.map(({ id }) => id);
  const stored = await tx.selectFrom("events").select("id").where("id", "in", ids).execute();
  const known = new Set(stored.map(({ id }) => id));
  const unstored = listed.flatMap((json) => {
    const event = known.has(json.id) ? null : parseEnvelope(json, now);
    return event ? [{ event, json }] : [];
  });
  if (unstored.length === 0) return 0;

  const oldestFirst = unstored.map(({ event }) => event).reverse();
  const twins = (await mayHaveTwins(tx, oldestFirst)) ? await matchTwins(tx, oldestFirst) : null;
  await saveTwins(tx, [...(twins?.values() ?? [])]);
  const unknown = unstored
    .filter(({ event }) => !twins?.has(event.id))
    .map(({ event, json }) => ({
      event,
      body: Buffer.from(JSON.stringify(json, null, 2)),
      headers: {},
      now,
    }));
  // An event's webhook may have arrived since the check above.
  const isAdded = await insertEvents(tx, unknown, {
    origin: isImport ? "imported" : "recovered",
    run,
    queued: apply,
  });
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
    if (added.length > 0) await wakeJournal(tx, now);
  } else {
    const message = "A run found it in Stripe and left it unapplied, because reconcile.repair is none.";
    await recordAttempts(
      tx,
      added.map((event) => ({ event, trigger: "arrival", state: "ignored", message })),
      now,
    );
  }
  return missed.length;
}
