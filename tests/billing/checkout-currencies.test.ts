import { expect, test } from "vitest";
import { createServedHarness } from "../support/http";

const URLS = { successUrl: "https://app.example.com/thanks", cancelUrl: "https://app.example.com/" };

async function setUp(prices) {
  const plans = { free: { default: true }, world: { prices } };
  const harness = await createServedHarness({ plans });
  const { stripe, api } = harness;
  const product = stripe.catalog.product("World", { id: "prod_world" });
  const otherCurrencies = { eur: 1800, jpy: 3000 };
  stripe.catalog.price({ id: "price_world", product, lookupKey: "world", amount: 2000, otherCurrencies });
  const sell = async (account, currency) =>
    (await api("POST", `/accounts/${account}/checkout`, { plan: "world", currency, ...URLS })).body;
  /** Returns the price and the invoice that the buyer pays. */
  async function buy(account, currency) {
    const { subscription, invoice } = stripe.checkout.complete(
      (await sell(account, currency)).url.split("/").at(-1),
    );
    const { total, currency: paidIn } = stripe.invoices.get(invoice);
    return [stripe.subscriptions.get(subscription).items[0].price, total, paidIn];
  }
  return { harness, stripe, sell, buy };
}

test.each(["price_world", "world", "prod_world"])("%s is sold in each of its currencies", async (name) => {
  const { harness, sell, buy } = await setUp([name]);
  expect([await buy("ada", "EUR"), await buy("bob", "usd"), await buy("eve")]).toEqual([
    ["price_world", 1800, "eur"],
    ["price_world", 2000, "usd"],
    ["price_world", 2000, "usd"],
  ]);
  await harness.deliver();
  expect((await harness.entitlement("ada")).plan).toBe("world");
  expect((await sell("kim", "gbp")).detail).toBe(
    '"world" has no price with that currency. It has: month (usd, eur, jpy).',
  );
});

test("a price in the currency is preferred to an option, and a change of currency is a new order", async () => {
  const { stripe, sell, buy } = await setUp(["price_world", "price_euro"]);
  stripe.catalog.price({ id: "price_euro", amount: 1700, currency: "eur" });
  expect(await buy("ada", "eur")).toEqual(["price_euro", 1700, "eur"]);
  await sell("bob", "usd");
  expect(await buy("bob", "jpy")).toEqual(["price_world", 3000, "jpy"]);
});
