import { type Catalog, type Plan, planByKey, planForPrice } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { describeInterval, pricesFor, type SalePrice, type Terms } from "~/model/orders";
import { Refusal } from "~/model/refusal";
import type { StripeClient } from "~/stripe/client";
import { fetchDefaultPrice, fetchOffers } from "~/stripe/offers";

export function planToSell(catalog: Catalog, key: string): Plan {
  const plan = planByKey(catalog, key);
  if (plan && plan.prices.length > 0) return plan;
  const sold = catalog.plans.filter(({ prices }) => prices.length > 0).map((other) => other.key);
  const flaw = plan ? `The plan "${key}" lists no price` : `There is no plan "${key}"`;
  throw new Refusal("invalid", `${flaw}. For sale: ${sold.join(", ") || "nothing"}.`, "plan");
}

/** Stripe is asked each time, since only it knows which prices are still active. It never guesses between two. */
export async function priceToSell(
  stripe: StripeClient,
  catalog: Catalog,
  plan: Plan,
  terms: Terms,
): Promise<SalePrice> {
  const offers = [];
  for (const name of plan.prices) {
    offers.push((await fetchOffers(stripe, name)).filter((price) => planForPrice(catalog, price) === plan));
    if (pricesFor(offers, { ...terms, interval: terms.interval ?? "month" }).length > 0) break;
  }

  const fitting = pricesFor(offers, terms);
  const [first, second] = fitting;
  if (!first) {
    const sold = distinct(offers.flat().map((price) => `${describeInterval(price)} (${price.currency})`));
    if (sold.length === 0)
      throw new Refusal("setup", `None of the prices of "${plan.key}" is active in Stripe.`);
    const field =
      terms.interval && pricesFor(offers, { ...terms, currency: null }).length === 0
        ? "interval"
        : "currency";
    throw new Refusal(
      "invalid",
      `"${plan.key}" has no price with that ${field}. It has: ${sold.join(", ")}.`,
      field,
    );
  }
  const preferred = second && first.product ? await fetchDefaultPrice(stripe, first.product) : first.id;
  const price = fitting.find(({ id }) => id === preferred);
  if (price) return { id: price.id, interval: price.interval, metered: price.metered };
  const ids = fitting.map(({ id }) => id).join(", ");
  throw new Refusal(
    "setup",
    `Several prices of "${plan.key}" fit: ${ids}. List the one to sell first in the plan, or make it the product's default in Stripe.`,
  );
}
