import { indexBy } from "~/model/collections";
import type { Price } from "~/model/facts";
import type { ObservedFact } from "~/model/ordering";
import type { StripeClient } from "./client";
import { nullOnFailure } from "./failure";
import { fetchAllFacts, fetchAllItems } from "./fetch";
import { SWEEP_LISTS } from "./lists";
import { parsePrice } from "./objects/price";

export type DraftProduct = { id: string; name: string; archived: boolean; prices: Price[] };

/** Includes archived products and prices, since they can still have subscribers. */
export async function fetchProducts(stripe: StripeClient): Promise<DraftProduct[]> {
  const [products, ...lists] = await Promise.all([
    fetchAllItems(stripe, "Products", (sdk, page) => sdk.products.list(page)),
    fetchAllFacts(stripe, "price", SWEEP_LISTS.prices.request({})),
    fetchAllFacts(stripe, "price", SWEEP_LISTS.archived_prices.request({})),
  ]);
  const facts = lists.flat().map(({ fact }) => fact);
  const prices = [...indexBy(facts, ({ id }) => id).values()].filter(
    (fact): fact is Price => fact.kind === "price",
  );
  return products.map(({ id, name, active }) => ({
    id,
    name,
    archived: !active,
    prices: prices.filter(({ product }) => product === id),
  }));
}

const extractPrices = (found: Pick<ObservedFact, "fact">[] | null) =>
  (found ?? []).flatMap(({ fact }) => (fact.kind === "price" ? [fact] : []));

async function fetchPriceById(stripe: StripeClient, id: string): Promise<Price[]> {
  const found = await nullOnFailure(
    "missing",
    stripe.call("Prices", (sdk) => sdk.prices.retrieve(id)),
  );
  return found?.response.active
    ? extractPrices(parsePrice(found.response).facts.map((fact) => ({ fact })))
    : [];
}

async function fetchPricesByFilter(
  stripe: StripeClient,
  filter: { product: string } | { lookup_keys: string[] },
) {
  const listing = fetchAllFacts(stripe, "price", (sdk, page) =>
    sdk.prices.list({ active: true, ...filter, ...page }),
  );
  return extractPrices(await nullOnFailure("missing", listing));
}

/**
 * `name` is a price id, a lookup key or a product id. Custom ids have no identifying prefix, so each kind is
 * tried, the likeliest first.
 */
export async function fetchSellablePrices(stripe: StripeClient, name: string): Promise<Price[]> {
  const [price, key, product] = [
    () => fetchPriceById(stripe, name),
    () => fetchPricesByFilter(stripe, { lookup_keys: [name] }),
    () => fetchPricesByFilter(stripe, { product: name }),
  ];
  const likeliest = name.startsWith("price_") ? price : name.startsWith("prod_") ? product : key;
  for (const lookup of new Set([likeliest, price, key, product])) {
    const prices = await lookup();
    if (prices.length > 0) return prices;
  }
  return [];
}

export async function fetchDefaultPrice(stripe: StripeClient, product: string): Promise<string | null> {
  const found = await nullOnFailure(
    "forbidden",
    stripe.call("Products", (sdk) => sdk.products.retrieve(product)),
  );
  const price = found?.response.default_price ?? null;
  return typeof price === "string" ? price : (price?.id ?? null);
}
