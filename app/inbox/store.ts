// Puts verified events on disk. Those that arrive together share one write.
import { isRefusal } from "~/model/refusal";
import type { Services } from "~/services";
import type { Envelope } from "~/stripe/events";
import type { Sql } from "~db/database";
import { gathering, oneFor } from "~db/gather";
import { insertAll } from "~db/insert";
import { claimsOf, insertEvents, queueEvents } from "~/webhooks/inbound/events";
import { relayIfOurs } from "~/webhooks/relay/queue";

const MOST_AT_ONCE = 64;

export type Arrival = {
  event: Envelope;
  body: Buffer;
  headers: Record<string, string>;
  now: number;
  request?: string;
};
type Outcome = "accepted" | "duplicate";

const storerFor = oneFor((services: Services) => {
  const write = (take: () => Arrival[]) =>
    services.db.write((tx) => storeAll(tx, services, take()), "independent");
  const together = gathering(MOST_AT_ONCE, write);
  return (arrival: Arrival) =>
    together(arrival).catch(async (error) => {
      // A refusal is about the database. Anything else may be one event's fault, and must not take the others with it.
      if (isRefusal(error)) throw error;
      return (await write(() => [arrival]))[0] ?? "duplicate";
    });
});

export const store = (services: Services, arrival: Arrival): Promise<Outcome> => storerFor(services)(arrival);

async function storeAll(tx: Sql, services: Services, arrivals: Arrival[]): Promise<Outcome[]> {
  const added = await insertEvents(tx, arrivals, { origin: "webhook", run: null });
  const known = arrivals.map(({ event }) => event.id).filter((id) => !added.has(id));
  const fresh = new Set([...added, ...(await reopen(tx, known))]);
  const outcomes = arrivals.map(({ event }): Outcome => (fresh.delete(event.id) ? "accepted" : "duplicate"));

  const accepted = arrivals.filter((_, index) => outcomes[index] === "accepted");
  await queueEvents(
    tx,
    accepted.map(({ event, request }) => ({ id: event.id, request })),
    Math.min(...arrivals.map(({ now }) => now)),
  );
  await relayIfOurs(
    tx,
    services,
    accepted.map(({ event }) => event),
  );
  await insertAll(
    tx,
    "deliveries",
    arrivals.map(({ event, body, now }, index) => ({
      at: now,
      outcome: outcomes[index] ?? "duplicate",
      bytes: body.length,
      ...claimsOf(event),
    })),
  );
  return outcomes;
}

/** A delivery gives a new start to an event that was given up, or that a run recovered and left unapplied. */
async function reopen(tx: Sql, ids: string[]): Promise<string[]> {
  if (ids.length === 0) return [];
  const reopened = await tx
    .updateTable("events")
    .set({ origin: "webhook", state: "pending", reason: null })
    .where("id", "in", ids)
    .where((eb) =>
      eb.or([eb("state", "=", "dead"), eb("state", "=", "ignored").and("origin", "!=", "webhook")]),
    )
    .returning("id")
    .execute();
  return reopened.map(({ id }) => id);
}
