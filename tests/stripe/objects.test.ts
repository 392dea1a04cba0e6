// Values that the SDK's types allow, and that the stand-in never sends.
import { expect, test } from "vitest";
import { parseInvoice } from "~/stripe/objects/invoice";
import { createHarness } from "../support/harness";

/** Delivers a new subscriber's events after applying `change` to each, without making any Stripe request. */
async function subscribedWith(change) {
  const harness = await createHarness();
  harness.subscribe("ada");
  for (const event of harness.stripe.takeEvents()) await harness.post(change(structuredClone(event)));
  while (await harness.background.worker.step(["local"]));
  return harness.entitlement("ada");
}

test("an invoice with billions of metered units still grants its credits", async () => {
  const entitlement = await subscribedWith((event) => {
    const lines = event.data.object.lines?.data;
    const price = { id: "price_tokens", recurring: { interval: "month", usage_type: "metered" } };
    lines?.push({ ...lines[0], pricing: null, price, quantity: 7e9 });
    return event;
  });
  expect(entitlement).toMatchObject({ plan: "pro", credits: 20 });
});

test("a subscription at an interval that Stripe adds later gives its plan", async () => {
  const entitlement = await subscribedWith((event) =>
    JSON.parse(JSON.stringify(event).replaceAll('"interval":"month"', '"interval":"quarter"')),
  );
  expect(entitlement).toMatchObject({ plan: "pro", credits: 0 });
});

test("an invoice with no status yet gives no facts", () => {
  const invoice = {
    id: "in_1",
    customer: "cus_1",
    currency: "usd",
    amount_due: 1,
    created: 1,
    lines: { data: [] },
  };
  expect(parseInvoice({ ...invoice, status: null }).facts).toEqual([]);
});
