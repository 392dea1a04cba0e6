// How many packs or passes of a purchase were paid back, when only a part of its payment was.
import type { Billing } from "./billing";
import { groupBy, sum } from "./collections";
import { type Line, netAmountOf, type TakeBack } from "./facts";
import { takeBacksByPurchase } from "./lookups";
import type { Reversal } from "./reversals";

type PaidLines = { id: string; lines: Line[]; billed: number; reversal: Reversal };

/** `cost` is what all `quantity` units cost, with their share of the tax. */
export type ReturnedUnits = { price: string; units: number; quantity: number; cost: number };

/**
 * A refund does not say what it is for. In an order of several things, it is taken to be for the one price whose
 * units make exactly that amount. Failing that, only the units count that nothing else could account for.
 */
export function listReturnedUnits({
  lines,
  billed,
  reversal: { paid, returned },
}: PaidLines): ReturnedUnits[] {
  if (returned <= 0 || billed <= 0 || paid <= 0) return [];
  const prices = [...groupBy(lines, ({ price }) => price)]
    .map(([price, same]) => ({
      price,
      quantity: sum(same.map(({ quantity }) => quantity)),
      cost: (sum(same.map(netAmountOf)) * paid) / billed,
    }))
    .filter(({ quantity, cost }) => quantity > 0 && cost > 0);
  type Priced = (typeof prices)[number];

  // Each unit's share of a tax or a discount may have been rounded down by half of a minor unit.
  const unitsIn = (amount: number, { cost, quantity }: Priced) => {
    const whole = Math.floor((amount * quantity) / cost);
    const isRoundedDown =
      !Number.isInteger(cost / quantity) &&
      ((whole + 1) * cost) / quantity - amount <= (whole + 1) / 2 &&
      cost / quantity > whole + 1;
    return Math.max(0, Math.min(quantity, whole + Number(isRoundedDown)));
  };
  const [exact, alsoExact] = prices.filter((priced) => {
    const units = unitsIn(returned, priced);
    return (
      units > 0 && Math.abs((units * priced.cost) / priced.quantity - returned) <= Math.max(1, units / 2)
    );
  });
  const counted =
    exact && !alsoExact
      ? [{ ...exact, units: unitsIn(returned, exact) }]
      : prices.map((priced) => ({ ...priced, units: unitsIn(returned - (paid - priced.cost), priced) }));
  return counted.filter(({ units }) => units > 0);
}

/** Oldest first. A take-back no longer stands once its refund has failed or its credit note is void. */
export function listTakeBacks(billing: Billing, purchase: PaidLines): (TakeBack & { stands: boolean })[] {
  return takeBacksByPurchase(billing.takeBacks, purchase.id)
    .toSorted((a, b) => a.units - b.units)
    .map((takeBack) => ({ ...takeBack, stands: purchase.reversal.returned >= takeBack.returned }));
}
