// Values that the SDK's types allow, and that the stand-in never sends.
import { expect, test } from "vitest";
import { readInvoice } from "~/stripe/objects/invoice";
import { createWorld } from "../support/harness";

/** Delivers a new subscriber's events after `change`, and asks Stripe nothing. */
async function subscribedWith(change) {
  const world = await createWorld();
  world.subscribe("ada");
  for (const event of world.stripe.takeEvents()) await world.post(change(structuredClone(event)));
  while (await world.background.worker.step(["local"]));
  return world.entitlement("ada");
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

test("an invoice with no status yet says nothing", () => {
  const invoice = {
    id: "in_1",
    customer: "cus_1",
    currency: "usd",
    amount_due: 1,
    created: 1,
    lines: { data: [] },
  };
  expect(readInvoice({ ...invoice, status: null }).facts).toEqual([]);
});
