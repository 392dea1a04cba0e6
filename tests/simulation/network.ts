// Stands between Stripe and PaidUp, and does to webhooks all that a network can.
import { DAY, HOUR, SECOND } from "~/model/time";
import type { Random } from "~/demo/random";
import { type SandboxEvent, type StripeSandbox, type ThinEvent, toThinEvent } from "~/sandbox/stripe";
import type { Tally } from "./tally";

/** `owed` ones arrive before the next check. The others may come after it, when they are stale. */
type Parcel = { event: SandboxEvent | ThinEvent; at: number; owed: boolean };

export class Courier {
  #parcels: Parcel[] = [];

  constructor(
    private readonly stripe: StripeSandbox,
    private readonly random: Random,
    private readonly tally: Tally,
    /** The share of webhooks that are lost. Null if every one must arrive. */
    private readonly lossRate: number | null,
    /** The types that the endpoint is subscribed to. Null for all. */
    private readonly types: string[] | null,
  ) {}

  /** Takes Stripe's new events, and decides the fate of each. */
  collect(insistedOn: string[] = []): void {
    const { random, tally, lossRate } = this;
    const now = this.stripe.clock.now();
    const events = this.stripe.takeEvents();
    // An outage takes all the events of an act, which chance alone would seldom do.
    const allLost = random.chance((lossRate ?? 0) / 2);
    tally.add("totals", "events", events.length);

    for (const event of events) {
      const insisted = insistedOn.includes(event.type);
      if (!insisted && this.types?.includes(event.type) === false) continue;
      if (!insisted && (allLost || random.chance(lossRate ?? 0))) {
        tally.add("chaos", "webhooks lost");
        continue;
      }
      const isThin = !insisted && random.chance(0.08);
      const delay = random.chance(0.25) ? random.between(1, random.pick([3 * SECOND, HOUR, 3 * DAY])) : 0;
      const owed = insisted || lossRate === null;
      this.#parcels.push({ event: isThin ? toThinEvent(event) : event, at: now + delay, owed });
      tally.add("chaos", `webhooks in ${isThin ? "thin form" : event.api_version}`);
      if (delay > 0) tally.add("chaos", "webhooks delayed");

      if (!random.chance(0.08)) continue;
      this.#parcels.push({ event, at: now + random.between(0, random.pick([0, 3 * DAY])), owed: false });
      tally.add("chaos", "webhooks duplicated");
    }
  }

  owesAny(): boolean {
    return this.#parcels.some(({ owed }) => owed);
  }

  /** The events whose time has come, in any order. */
  takeDue({ andOwed = false } = {}): { id: string }[] {
    const now = this.stripe.clock.now();
    const isDue = ({ at, owed }: Parcel) => at <= now || (andOwed && owed);
    const due = this.#parcels.filter(isDue);
    this.#parcels = this.#parcels.filter((parcel) => !isDue(parcel));
    return this.random.shuffled(due).map(({ event }) => event);
  }
}
