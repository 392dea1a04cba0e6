import type { SandboxCoupon, SandboxPrice, SandboxTier } from "../state/records";

export const sumAmounts = (amounts: number[]): number => amounts.reduce((total, amount) => total + amount, 0);

export function requireCount(value: number, name: string, min = 0): number {
  if (Number.isSafeInteger(value) && value >= min) return value;
  throw new Error(`${name} must be a whole number of at least ${min}, not ${value}.`);
}

function tieredCost(tiers: SandboxTier[], mode: SandboxPrice["tiersMode"], quantity: number): number {
  let cost = 0;
  let floor = 0;
  for (const { upTo, amount, flatAmount = 0 } of tiers) {
    const ceiling = Math.min(upTo ?? quantity, quantity);
    cost = flatAmount + (mode === "volume" ? amount * quantity : cost + amount * (ceiling - floor));
    if (ceiling === quantity) break;
    floor = ceiling;
  }
  return cost;
}

/** The cost of one whole period, before discounts. */
export function costOf(price: SandboxPrice, quantity: number, currency: string): number {
  const amount = currency === price.currency ? price.amount : price.otherCurrencies[currency];
  if (amount === undefined) throw new Error(`The price ${price.id} is not sold in ${currency}.`);
  return price.tiers ? tieredCost(price.tiers, price.tiersMode, quantity) : amount * quantity;
}

/** A coupon's discount on each amount. A fixed one is split in proportion, and the parts add up exactly. */
export function discountsOn(amounts: number[], coupon: SandboxCoupon | null): number[] {
  if (!coupon) return amounts.map(() => 0);
  const { percentOff, amountOff } = coupon;
  if (percentOff !== null) return amounts.map((amount) => Math.round((amount * percentOff) / 100));

  let remaining = sumAmounts(amounts);
  let unallocated = Math.min(amountOff ?? 0, remaining);
  return amounts.map((amount) => {
    const share = remaining === 0 ? 0 : Math.round((unallocated * amount) / remaining);
    remaining -= amount;
    unallocated -= share;
    return share;
  });
}
