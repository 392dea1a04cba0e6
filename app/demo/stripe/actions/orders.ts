import { costOf, requireCount } from "~/demo/stripe/billing/amounts";
import type { Coupon, Customer, Purchase } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";

type Choice = string | { price: string; quantity?: number };

/** What is bought: a price's id, a price with a quantity, or several of either. */
export type Prices = Choice | Choice[];

export type Basket = { purchases: Purchase[]; currency: string; coupon: Coupon | null };

export function readPurchase(world: World, choice: Choice, currency?: string): Purchase {
  const { price: id, quantity = 1 } = typeof choice === "string" ? { price: choice } : choice;
  const price = world.tables.price.get(id);
  if (!price.active) throw new Error(`The price ${id} is archived.`);
  // Throws for a currency that the price lacks, before anything has been changed.
  costOf(price, requireCount(quantity, "A quantity"), currency ?? price.currency);
  return { price, quantity };
}

export function readBasket(
  world: World,
  prices: Prices,
  options: { currency?: string; coupon?: string },
): Basket {
  const choices = [prices].flat();
  if (choices[0] === undefined) throw new Error("At least one price is needed.");
  const currency = options.currency ?? readPurchase(world, choices[0]).price.currency;
  return {
    purchases: choices.map((choice) => readPurchase(world, choice, currency)),
    currency,
    coupon: options.coupon === undefined ? null : world.tables.coupon.get(options.coupon),
  };
}

export function livingCustomer(world: World, id: string): Customer {
  const customer = world.tables.customer.get(id);
  if (customer.deleted) throw new Error(`The customer ${id} was deleted.`);
  return customer;
}

/** As in Stripe's API, an empty value removes its key. */
export function mergeMetadata(old: Record<string, string>, changes: Record<string, string> = {}) {
  return Object.fromEntries(Object.entries({ ...old, ...changes }).filter(([, value]) => value !== ""));
}
