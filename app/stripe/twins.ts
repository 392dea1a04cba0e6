// Stripe reports one change twice, under different ids: as a snapshot event, and as a thin event. Only the
// thin event can name its twin, and a pushed one usually does not.

import { groupBy } from "~/model/collections";
import { SECOND } from "~/model/time";
import type { StripeClient } from "./client";
import { isThinType, parseEnvelope, toSnapshotType } from "./events";
import { nullOnAnyFailure } from "./failure";

/** Stripe does not promise that twins have the same time. */
export const MAX_TWIN_GAP_MS = 5 * SECOND;

export type TwinCandidate = {
  id: string;
  type: string;
  objectId: string | null;
  createdAt: number;
  twinId: string | null;
  requestId: string | null;
};

/** `isCertain` is false if the two only have the same type, object and time. */
type TwinPair<Arrived> = { first: TwinCandidate; second: Arrived; isCertain: boolean };

/** Equal for twins, and for other events of the same type about the same object. */
export const changeKeyOf = ({ type, objectId }: Pick<TwinCandidate, "type" | "objectId">) =>
  `${toSnapshotType(type)} ${objectId}`;

const secondOf = ({ createdAt }: TwinCandidate) => Math.floor(createdAt / SECOND) * SECOND;
const gapMs = (a: TwinCandidate, b: TwinCandidate) => Math.abs(secondOf(a) - secondOf(b));

export function mayBeTwins(a: TwinCandidate, b: TwinCandidate): boolean {
  return (
    isThinType(a.type) !== isThinType(b.type) &&
    a.twinId === null &&
    b.twinId === null &&
    a.objectId !== null &&
    changeKeyOf(a) === changeKeyOf(b) &&
    gapMs(a, b) <= MAX_TWIN_GAP_MS &&
    (a.requestId === null || b.requestId === null || a.requestId === b.requestId)
  );
}

/**
 * Pairs each of the `arrived` events with at most one event that is stored or arrived before it, and no event
 * with two. So of two changes made together, one whose events were both lost is still left over.
 */
export function pairTwins<Arrived extends TwinCandidate>(
  stored: TwinCandidate[],
  arrived: Arrived[],
): TwinPair<Arrived>[] {
  const earlier = groupBy(stored, changeKeyOf);
  const possible: (TwinPair<Arrived> & { distance: number })[] = [];
  for (const second of arrived) {
    const alike = earlier.get(changeKeyOf(second)) ?? [];
    for (const first of alike) {
      const isNamed = first.twinId === second.id || second.twinId === first.id;
      if (!isNamed && !mayBeTwins(first, second)) continue;
      const isCertain = isNamed || (first.requestId !== null && first.requestId === second.requestId);
      possible.push({ first, second, isCertain, distance: isNamed ? -1 : gapMs(first, second) });
    }
    earlier.set(changeKeyOf(second), [...alike, second]);
  }

  const paired = new Set<TwinCandidate>();
  const pairs: TwinPair<Arrived>[] = [];
  possible.sort((a, b) => Number(b.isCertain) - Number(a.isCertain) || a.distance - b.distance);
  for (const { first, second, isCertain } of possible) {
    if (paired.has(first) || paired.has(second)) continue;
    paired.add(first).add(second);
    pairs.push({ first, second, isCertain });
  }
  return pairs;
}

/** Returns null if the event has no twin, or if Stripe will not show the event to this key. */
export async function fetchSnapshotId(stripe: StripeClient, thinId: string): Promise<string | null> {
  // The SDK's `v2.core.events.retrieve` drops the response's headers, which the client reads.
  const path = `/v2/core/events/${encodeURIComponent(thinId)}`;
  const found = await nullOnAnyFailure(stripe.call("Events", (sdk) => sdk.rawRequest("GET", path)));
  return found && (parseEnvelope(found.response, found.stamp.knownAt)?.twinId ?? null);
}
