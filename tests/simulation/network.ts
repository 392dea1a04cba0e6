// The simulated network between Stripe and PaidUp. It loses, delays, duplicates and reorders webhooks.
import type { Random } from "~/demo/random";
import { type SandboxEvent, type StripeSandbox, type ThinEvent, toThinEvent } from "~/demo/stripe";
import { DAY, HOUR, SECOND } from "~/model/time";
import type { SimTally } from "./tally";

/** A `guaranteed` delivery arrives before the next check. Others may arrive after it, when they are stale. */
type PendingDelivery = { event: SandboxEvent | ThinEvent; at: number; guaranteed: boolean };

export class SimNetwork {
  #pending: PendingDelivery[] = [];

  constructor(
    private readonly stripe: StripeSandbox,
    private readonly random: Random,
    private readonly tally: SimTally,
    /** The share of webhooks that are lost. Null if every one must arrive. */
    private readonly lossRate: number | null,
    /** The types that the endpoint is subscribed to. Null for all. */
    private readonly types: string[] | null,
  ) {}

  /**
   * Takes Stripe's new events, and decides whether each is lost, delayed, duplicated or sent as a thin event.
   */
  collect(guaranteedTypes: string[] = []): void {
    const { random, tally, lossRate } = this;
    const now = this.stripe.clock.now();
    const events = this.stripe.takeEvents();
    // Simulates an outage that loses all of an action's events, which independent losses would rarely do.
    const allLost = random.chance((lossRate ?? 0) / 2);
    tally.add("totals", "events", events.length);

    for (const event of events) {
      const isForced = guaranteedTypes.includes(event.type);
      if (!isForced && this.types?.includes(event.type) === false) continue;
      if (!isForced && (allLost || random.chance(lossRate ?? 0))) {
        tally.add("faults", "webhooks lost");
        continue;
      }
      const isThin = !isForced && random.chance(0.08);
      const delay = random.chance(0.25) ? random.between(1, random.pick([3 * SECOND, HOUR, 3 * DAY])) : 0;
      const guaranteed = isForced || lossRate === null;
      this.#pending.push({ event: isThin ? toThinEvent(event) : event, at: now + delay, guaranteed });
      tally.add("faults", `webhooks in ${isThin ? "thin form" : event.api_version}`);
      if (delay > 0) tally.add("faults", "webhooks delayed");

      if (!random.chance(0.08)) continue;
      this.#pending.push({
        event,
        at: now + random.between(0, random.pick([0, 3 * DAY])),
        guaranteed: false,
      });
      tally.add("faults", "webhooks duplicated");
    }
  }

  hasGuaranteedPending(): boolean {
    return this.#pending.some(({ guaranteed }) => guaranteed);
  }

  /** Removes and returns the events that are due, in random order. */
  takeDue({ includeGuaranteed = false } = {}): { id: string }[] {
    const now = this.stripe.clock.now();
    const isDue = ({ at, guaranteed }: PendingDelivery) => at <= now || (includeGuaranteed && guaranteed);
    const due = this.#pending.filter(isDue);
    this.#pending = this.#pending.filter((delivery) => !isDue(delivery));
    return this.random.shuffled(due).map(({ event }) => event);
  }
}
