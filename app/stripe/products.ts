import type Stripe from "stripe";
import { distinct, groupBy, indexBy } from "~/model/collections";
import type { Price } from "~/model/facts";
import type { DraftProduct } from "~/model/inference/offers";
import type { OfferedPrice } from "~/model/orders";
import type { StripeClient } from "./client";
import { nullOnFailure, StripeFailure } from "./failure";
import { fetchAllFacts, fetchAllItems } from "./fetch";
import { SWEEP_LISTS } from "./lists";
import { priceSchema } from "./objects/price";

/** Includes archived prices, since they can still have subscribers. */
export async function fetchPrices(stripe: StripeClient): Promise<Price[]> {
  const lists = await Promise.all([
    fetchAllFacts(stripe, "price", SWEEP_LISTS.prices.request({})),
    fetchAllFacts(stripe, "price", SWEEP_LISTS.archived_prices.request({})),
  ]);
  const facts = lists.flat().map(({ fact }) => fact);
  return [...indexBy(facts, ({ id }) => id).values()].filter((fact): fact is Price => fact.kind === "price");
}

/** Includes archived products and prices. A product counts as archived if all its prices are. */
export async function fetchProducts(stripe: StripeClient): Promise<DraftProduct[]> {
  const listPrices = (active: boolean) =>
    fetchAllItems(stripe, "Prices", (sdk, page) => sdk.prices.list({ active, ...page }));
  const [products, ...lists] = await Promise.all([
    fetchAllItems(stripe, "Products", (sdk, page) => sdk.products.list(page)),
    listPrices(true),
    listPrices(false),
  ]);
  const prices = [...indexBy(lists.flat(), ({ id }) => id).values()].map((raw) => ({
    active: raw.active,
    price: { ...parsePrice(raw), nickname: raw.nickname },
  }));
  const byProduct = groupBy(prices, ({ price }) => price.product);
  return products.map(({ id, name, active, unit_label, metadata }) => ({
    id,
    name,
    archived: !active || !byProduct.get(id)?.some((each) => each.active),
    unitLabel: unit_label,
    role: metadata?.firebaseRole || undefined,
    prices: byProduct.get(id)?.map(({ price }) => price) ?? [],
  }));
}

function parsePrice(raw: Stripe.Price): Price {
  const price = priceSchema.safeParse(raw).data;
  if (!price) throw new StripeFailure("unreadable", `Stripe's price ${raw.id} cannot be understood.`);
  return price;
}

function toOffer(raw: Stripe.Price): OfferedPrice[] {
  const price = parsePrice(raw);
  const currencies = distinct([price.currency, ...Object.keys(raw.currency_options ?? {})]);
  return raw.active ? [{ ...price, currencies }] : [];
}

async function fetchPriceById(stripe: StripeClient, id: string, expand: string[]): Promise<OfferedPrice[]> {
  const found = await nullOnFailure(
    "missing",
    stripe.call("Prices", (sdk) => sdk.prices.retrieve(id, { expand })),
  );
  return found ? toOffer(found.response) : [];
}

async function fetchPricesByFilter(
  stripe: StripeClient,
  filter: { product: string } | { lookup_keys: string[] },
  expand: string[],
) {
  const listing = fetchAllItems(stripe, "Prices", (sdk, page) =>
    sdk.prices.list({ active: true, ...filter, ...page, expand: expand.map((path) => `data.${path}`) }),
  );
  return ((await nullOnFailure("missing", listing)) ?? []).flatMap(toOffer);
}

/**
 * `name` is a price id, a lookup key or a product id. Custom ids have no identifying prefix, so each kind is
 * tried, the likeliest first.
 */
export async function fetchSellablePrices(
  stripe: StripeClient,
  name: string,
  { withCurrencies }: { withCurrencies: boolean },
): Promise<OfferedPrice[]> {
  const expand = withCurrencies ? ["currency_options"] : [];
  const [price, key, product] = [
    () => fetchPriceById(stripe, name, expand),
    () => fetchPricesByFilter(stripe, { lookup_keys: [name] }, expand),
    () => fetchPricesByFilter(stripe, { product: name }, expand),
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
