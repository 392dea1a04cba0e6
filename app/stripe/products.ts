import type { Product } from "~/platform/config/draft";
import type { Price } from "~/model/facts";
import { indexBy } from "~/model/collections";
import type { StripeClient } from "./client";
import { allOf, listAll } from "./fetch";
import { SWEEP_LISTS } from "./lists";

/** Archived products and prices too, since they keep their subscribers. */
export async function fetchProducts(stripe: StripeClient): Promise<Product[]> {
  const [products, ...lists] = await Promise.all([
    allOf(stripe, "Products", (sdk, page) => sdk.products.list(page)),
    listAll(stripe, "price", SWEEP_LISTS.prices.request({})),
    listAll(stripe, "price", SWEEP_LISTS.archived_prices.request({})),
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
