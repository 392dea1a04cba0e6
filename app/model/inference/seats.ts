// Decides whether a plan is sold per seat.

import { sum } from "../collections";
import { isMetered, type Offer } from "./offers";
import { formatShare, type SalesTally } from "./sales";
import { hasWordFor, wordsOf } from "./words";

export const isNamedForSeats = ({ words, part, products }: Offer) =>
  hasWordFor("seat", part?.label ?? words) ||
  (!part && products.some(({ unitLabel }) => hasWordFor("seat", wordsOf(unitLabel ?? ""))));

/** Returns why the plan counts as sold per seat, as a clause, or null if it does not. */
export function findSeatEvidence(offers: Offer[], tally: SalesTally): string | null {
  const licensed = offers.filter((offer) => !offer.once && !isMetered(offer));
  const sales = licensed.map((offer) => tally.of(offer));
  // A flat fee beside the seats would count as one more seat.
  const hasFlatFee = sales.some(
    ({ withTwoItems, company }) =>
      withTwoItems > 0 ||
      [...company.values()].some(({ onSame }) => onSame.some((other) => licensed.includes(other))),
  );
  if (licensed.length === 0 || hasFlatFee) return null;

  const label = licensed.flatMap(({ products }) => products).find(({ unitLabel }) => unitLabel)?.unitLabel;
  if (label) return hasWordFor("seat", wordsOf(label)) ? `its unit in Stripe is "${label}"` : null;
  const customers = sum(sales.map((each) => each.customers));
  const several = customers - sum(sales.map(({ quantities }) => quantities.get(1) ?? 0));
  if (several >= 3 || (several > 0 && several * 5 >= customers))
    return `${formatShare(several, customers, "customer")} bought more than one`;
  return licensed.some(({ words }) => /\bper (seat|user|member)\b/.test(words.join(" ")))
    ? "its name says so"
    : null;
}
