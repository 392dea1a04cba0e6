// Converts amounts to the default currency, at the rates in the config. Nothing converted is ever stored.
import { distinct } from "~/model/collections";
import { convertTotal, type Money, type Rates } from "~/model/money";

export type Conversion = {
  currency: string;
  used: { currency: string; rate: number }[];
  /** The currencies that have no rate, and are left out. */
  missing: string[];
  /** Set if the default currency has a rate other than 1. The rates are then for another currency, and none is used. */
  hasWrongBase: boolean;
};

/** Null if all the amounts are in the default currency, or if that is not known yet. */
export function planConversion(
  amounts: Money[],
  currency: string | undefined,
  rates: Rates,
): Conversion | null {
  const others = distinct(
    amounts.map((money) => (money.currency === currency ? null : money.currency)),
  ).sort();
  if (currency === undefined || others.length === 0) return null;
  const hasWrongBase = (rates[currency] ?? 1) !== 1;
  const used = others.flatMap((other) => {
    const rate = rates[other];
    return rate === undefined || hasWrongBase ? [] : [{ currency: other, rate }];
  });
  const missing = others.filter((other) => !used.some((each) => each.currency === other));
  return { currency, used, missing, hasWrongBase };
}

export function convert(amounts: Money[], { currency, used }: Conversion): Money {
  return convertTotal(amounts, currency, Object.fromEntries(used.map((each) => [each.currency, each.rate])));
}
