// Stripe's side of a scan, held in memory.
import { payersAmong } from "~/accounts/fact-rows";
import { type Billing, billingFrom } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { discountsIn, type Fact, type Price, pricesIn } from "~/model/facts";
import { oldestThatMatters } from "~/model/history";
import { distinct, groupBy } from "~/model/lists";
import { order, type Sighting } from "~/model/ordering";
import { LISTS, type ListName } from "~/model/runs";
import type { StripeClient } from "~/stripe/client";
import { isStripeFailure, unless } from "~/stripe/failure";
import { listSightings } from "~/stripe/fetch";
import { createdSince, SWEEP_LISTS } from "~/stripe/lists";
import { fetchPayer } from "~/stripe/payer";
import { tracePayment } from "~/stripe/trace";
import { takesMoneyBack } from "~/sync/follow-ups";

export class StripeSide {
  readonly prices: Price[];
  readonly #byPayer: Map<string | null, Fact[]>;
  readonly #shared: Map<string, Fact>;

  constructor(
    facts: Fact[],
    /** What could not be read. */
    readonly warnings: string[] = [],
  ) {
    this.#byPayer = groupBy(facts, payersAmong(facts));
    const shared = this.#byPayer.get(null) ?? [];
    this.#shared = new Map(shared.map((fact) => [`${fact.kind} ${fact.id}`, fact]));
    this.prices = shared.filter((fact) => fact.kind === "price");
  }

  get payers(): string[] {
    return distinct(this.#byPayer.keys());
  }

  has(payer: string): boolean {
    return this.#byPayer.has(payer);
  }

  billingOf(payers: string[]): Billing {
    const own = payers.flatMap((payer) => this.#byPayer.get(payer) ?? []);
    const keys = own.flatMap((fact) => [
      ...pricesIn(fact).map((id) => `price ${id}`),
      ...discountsIn(fact).map((id) => `discount ${id}`),
    ]);
    return billingFrom([...own, ...distinct(keys.map((key) => this.#shared.get(key)))]);
  }
}

/** More absent customers than this is a wrong key or mode, not a few on test clocks. */
const MAX_FETCHED_BY_ID = 100;

export type StripeReading = {
  catalog: Catalog;
  now: number;
  /** Customers that must be asked for by id if no list shows them. */
  expected: string[];
  onProgress?(read: Partial<Record<ListName, number>>): void;
};

/** Reads the same lists as a first run does. */
export async function readStripe(
  stripe: StripeClient,
  { catalog, now, expected, onProgress }: StripeReading,
): Promise<StripeSide> {
  const seen = new Map<string, Sighting>();
  const keep = (sightings: Sighting[] | null) => {
    for (const sighting of sightings ?? []) {
      const key = `${sighting.fact.kind} ${sighting.fact.id}`;
      seen.set(key, order(seen.get(key), sighting).kept);
    }
  };
  const facts = () => [...seen.values()].map(({ fact }) => fact);
  const counts: Partial<Record<ListName, number>> = {};
  const warnings = new Set<string>();

  async function readList(list: ListName, oldest: number | null): Promise<void> {
    const { type, request, required, windowed } = SWEEP_LISTS[list];
    try {
      for await (const page of listSightings(stripe, type, request(createdSince(windowed ? oldest : null)))) {
        keep(page.sightings);
        for (const { message } of page.unreadable) warnings.add(message);
        counts[list] = (counts[list] ?? 0) + page.count;
        onProgress?.(counts);
      }
    } catch (error) {
      if (required || !isStripeFailure(error, "forbidden")) throw error;
      warnings.add(`${error.message} The scan went on without them.`);
    }
  }

  const priceLists = LISTS.filter((list) => SWEEP_LISTS[list].type === "price");
  await Promise.all(priceLists.map((list) => readList(list, null)));
  // A scan knows no balances, so it has no use for the payments that only credits would need.
  const withoutCredits = { ...catalog, policy: { ...catalog.policy, creditsSince: now } };
  const oldest = oldestThatMatters(
    withoutCredits,
    facts().filter((fact) => fact.kind === "price"),
    now,
  );
  await Promise.all(LISTS.filter((list) => !priceLists.includes(list)).map((list) => readList(list, oldest)));

  const absent = expected.filter((id) => !seen.has(`customer ${id}`));
  for (const id of absent.slice(0, MAX_FETCHED_BY_ID)) keep(await fetchPayer(stripe, id));

  const all = facts();
  const payerOf = payersAmong(all);
  const untraced = all
    .filter(takesMoneyBack)
    .filter((fact) => fact.kind === "dispute" && payerOf(fact) === null);
  for (const { payment } of untraced) keep(await unless("forbidden", tracePayment(stripe, payment, now)));
  return new StripeSide(facts(), [...warnings]);
}
