// Whether the app is taking the events that are relayed to it.

import { MINUTE } from "~/model/time";
import { listOutages } from "~/platform/outbox/outages";
import { relayDestination } from "~/platform/outbox/types";
import type { Services } from "~/platform/services";
import { loadDestinationNames } from "~/webhooks/outbound/destination-stats";
import { countOfQuery } from "~db/paging";

/** A restart of the app is shorter than this, and needs nobody. */
const SHOWN_AFTER_MS = MINUTE;

export type RelayHealth = Awaited<ReturnType<typeof loadRelayHealth>>;

/** `outages` lists those that have lasted `minMs`. `undelivered` counts the events that failed or were given up. */
export async function loadRelayHealth({ db: { read: db }, clock }: Services, minMs = SHOWN_AFTER_MS) {
  const outages = await listOutages(db, clock.now() - minMs);
  const nameOf = await loadDestinationNames(db, outages);
  const failed = db
    .selectFrom("messages")
    .where("state", "in", ["failed", "dead"])
    // The index has the destination, and not the channel.
    .where("destination", ">=", relayDestination(""))
    .where("destination", "<", relayDestination("~"));
  return {
    outages: outages.map((outage) => ({ ...outage, name: nameOf(outage.destination) })),
    undelivered: await countOfQuery(failed),
  };
}
