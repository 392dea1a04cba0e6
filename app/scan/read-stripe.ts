import type { Catalog } from "~/model/catalog";
import { oldestThatMatters } from "~/model/payment-history";
import { LISTS, type ListName } from "~/reconcile/runs/types";
import type { StripeClient } from "~/stripe/client";
import { isStripeFailure, unless } from "~/stripe/failure";
import { sightPage } from "~/stripe/fetch";
import { SWEEP_LISTS } from "~/stripe/lists";
import { fetchPayer } from "~/stripe/payer";
import { createdIn, Readers, rangeOf } from "~/stripe/ranges";
import { tracePayment } from "~/stripe/trace";
import { takesMoneyBack } from "~/billing/sync/follow-up-reads";
import type { StripeSide } from "./stripe-side";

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
  side: StripeSide,
  { catalog, now, expected, onProgress }: StripeReading,
): Promise<void> {
  const counts: Partial<Record<ListName, number>> = {};
  const readers = new Readers();

  async function readList(list: ListName, oldest: number | null): Promise<void> {
    const { type, request, required, windowed } = SWEEP_LISTS[list];
    try {
      await readers.read({
        ranges: [rangeOf(windowed ? oldest : null)],
        async readPage(range) {
          const page = await sightPage(stripe, type, request(createdIn(range)), range.cursor);
          side.keep(page.sightings);
          for (const { message } of page.unreadable) side.warnings.add(message);
          counts[list] = (counts[list] ?? 0) + page.count;
          onProgress?.(counts);
          return page.end;
        },
      });
    } catch (error) {
      if (required || !isStripeFailure(error, "forbidden")) throw error;
      side.warnings.add(`${error.message} The scan went on without them.`);
    }
  }

  const priceLists = LISTS.filter((list) => SWEEP_LISTS[list].type === "price");
  await readers.each(priceLists, (list) => readList(list, null));
  // A scan knows no balances, so it has no use for the payments that only credits would need.
  const withoutCredits = { ...catalog, policy: { ...catalog.policy, creditsSince: now } };
  const oldest = oldestThatMatters(withoutCredits, side.prices, now);
  const others = LISTS.filter((list) => !priceLists.includes(list));
  await readers.each(others, (list) => readList(list, oldest));

  const absent = expected.filter((id) => !side.hasCustomer(id));
  for (const id of absent.slice(0, MAX_FETCHED_BY_ID)) side.keep(await fetchPayer(stripe, id));

  for (const { kind, payment } of side.adoptOrphans().filter(takesMoneyBack)) {
    if (kind === "dispute") side.keep((await unless("forbidden", tracePayment(stripe, payment, now))) ?? []);
  }
  side.adoptOrphans();
}
