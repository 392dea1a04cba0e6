// The write that a webhook's answer waits for.
import { setImmediate as nextTurn } from "node:timers/promises";
import { isAppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import type { EventEnvelope } from "~/stripe/events";
import { relayOwnEvents } from "~/webhooks/relay/queue";
import { Batcher, memoizeBy } from "~db/batch-calls";
import type { Sql } from "~db/database";
import { acceptTwins } from "./accept-twins";
import { logDeliveries } from "./deliveries";
import { insertEvents, type NewEvent, reopenEvents } from "./events";
import { wakeJournal } from "./journal";
import { defersIndexes } from "./log-indexes";
import { keepParsedEvent } from "./parsed-events";
import { matchTwins, mayHaveTwins, type TwinMatch } from "./twins";

/** Events that arrive together share one write. */
const MAX_ARRIVALS_PER_WRITE = 64;
/** When this many arrive together, more are likely to be on their way. */
const CROWD_SIZE = 8;

type IncomingEvent = NewEvent & { event: EventEnvelope; isProcessedElsewhere?: boolean };
type StoreOutcome = "accepted" | "duplicate";
export type StoreEvent = (services: Services, arrival: IncomingEvent) => Promise<StoreOutcome>;

// An `AppError` means that the database is unavailable. Any other error may come from one event.
const retrySeparately = (error: unknown) => !isAppError(error);

const batcherFor = memoizeBy((services: Services) => {
  // Twins arrive together, so comparing them needs locks. An install with no thin events does without.
  let comparesTwins = false;
  const batcher: Batcher<IncomingEvent, StoreOutcome> = new Batcher(
    { limit: MAX_ARRIVALS_PER_WRITE, retrySeparately },
    (take) => {
      // Events join the batch until its write starts. A write that runs again must store the same events.
      let arrivals: IncomingEvent[] | undefined;
      return services.db.write(
        async (tx) => {
          if (!arrivals) await waitWhileArriving(batcher);
          arrivals ??= take();
          const events = arrivals.map(({ event }) => event);
          const mustCompare = await mayHaveTwins(tx, events);
          comparesTwins ||= mustCompare;
          return storeAll(tx, services, arrivals, mustCompare ? await matchTwins(tx, events) : null);
        },
        comparesTwins ? "row" : "none",
      );
    },
  );
  return batcher;
});

/** Lets the requests that are already in the sockets join the write, so that they need no flush of their own. */
async function waitWhileArriving(batcher: { waitingCount: number }): Promise<void> {
  let seen = CROWD_SIZE - 1;
  while (batcher.waitingCount > seen && batcher.waitingCount < MAX_ARRIVALS_PER_WRITE) {
    seen = batcher.waitingCount;
    await nextTurn();
  }
}

export const storeEvent: StoreEvent = (services, arrival) => batcherFor(services).add(arrival);

export const storeForAnotherProcess: StoreEvent = (services, arrival) =>
  storeEvent(services, { isProcessedElsewhere: true, ...arrival });

/** The delivery of a twin counts as another delivery of the event that is stored. `twins` is null if none can exist. */
async function storeAll(
  tx: Sql,
  services: Services,
  delivered: IncomingEvent[],
  twins: Map<string, TwinMatch> | null,
): Promise<StoreOutcome[]> {
  // Twins are looked up by their object on arrival, which needs that index to be complete.
  const indexed = defersIndexes(tx) && !twins ? 0 : 1;
  const added = await insertEvents(
    tx,
    delivered.filter(({ event }) => !twins?.has(event.id)),
    { origin: "webhook", queued: true, indexed },
  );
  if (twins) await acceptTwins(tx, services, [...twins.values()]);
  const unkept = new Set(added);
  for (const { event, body, now, isProcessedElsewhere } of delivered)
    if (unkept.delete(event.id) && !isProcessedElsewhere)
      keepParsedEvent(services.db, event, now, body.length);

  const events = delivered.map(({ event }) => {
    const twin = twins?.get(event.id);
    return twin ? { ...event, id: twin.eventId } : event;
  });
  const known = events.map(({ id }) => id).filter((id) => !added.has(id));
  const fresh = new Set([...added, ...(await reopenEvents(tx, known))]);
  const deliveries = delivered.map(({ event: own, body, now }, index) => {
    const event = events[index] ?? own;
    const outcome: StoreOutcome = fresh.delete(event.id) ? "accepted" : "duplicate";
    return { event, body, now, outcome, indexed: added.delete(event.id) ? indexed : 1 } as const;
  });

  const accepted = deliveries.filter(({ outcome }) => outcome === "accepted");
  if (accepted[0]) await wakeJournal(tx, accepted[0].now);
  await relayOwnEvents(
    tx,
    services,
    accepted.map(({ event }) => event),
  );
  await logDeliveries(tx, deliveries);
  return deliveries.map(({ outcome }) => outcome);
}
