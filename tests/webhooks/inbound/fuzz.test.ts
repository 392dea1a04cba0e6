import fc from "fast-check";
import { expect, test } from "vitest";
import { SANDBOX_WEBHOOK_SECRET } from "~/demo/harness";
import { buildSignatureHeader } from "~/stripe/signature";
import { loadEventView } from "~/webhooks/inbound/event-view";
import { receiveStripeWebhook } from "~/webhooks/inbound/receive";
import { fuzzOptions, nastyText, withMutatedValues, withSplicedBytes } from "../../support/fuzz";
import { createHarness } from "../../support/harness";

/**
 * Builds sample events of each kind that PaidUp reads, for one customer. A second customer must stay
 * unaffected.
 */
async function withSamples() {
  const harness = await createHarness();
  const { stripe } = harness;
  harness.subscribe("bystander", "price_starter");
  await harness.deliver();
  const customer = harness.customer("ada");
  stripe.subscriptions.changePrice(stripe.subscriptions.create(customer, "price_pro"), "price_team");
  const { paymentIntent } = stripe.checkout.buy("price_pack", { customer });
  stripe.refunds.create(paymentIntent);
  const samples = [...new Map(stripe.takeEvents().map((event) => [event.type, event])).values()];

  const before = await harness.entitlement("bystander");
  const send = (body) => {
    const headers = {
      "stripe-signature": buildSignatureHeader(body, SANDBOX_WEBHOOK_SECRET, harness.clock.now()),
    };
    return receiveStripeWebhook(harness.services, { body, headers });
  };
  async function expectHandled(receipts) {
    await harness.work();
    const { read } = harness.services.db;
    const unfinished = read
      .selectFrom("events")
      .select(["id", "reason"])
      .where("state", "not in", ["processed", "ignored"]);
    expect(await unfinished.execute()).toEqual([]);
    expect(await read.selectFrom("jobs").select("job").where("attempts", ">", 0).execute()).toEqual([]);
    for (const receipt of receipts) {
      if (receipt.outcome === "refused") expect(receipt.message).toMatch(/^The body is not/);
      else await loadEventView(read, receipt.eventId, String);
    }
    expect(await harness.entitlement("bystander")).toEqual(before);
  }
  return { harness, samples, send, expectHandled };
}

test("a signed event with any values is refused or handled, fails no job, and affects no other account", {
  timeout: 600_000,
}, async () => {
  const { harness, samples, send, expectHandled } = await withSamples();
  let count = 0;
  // Give each event and object a new id. Otherwise the event would just be superseded.
  const fresh = (event) =>
    JSON.stringify({ ...event, id: `evt_${++count}` }).replace(
      /"(sub|in|cs_test|ch|re|pi)_(\w{14,})"/g,
      `"$1_$2${count}"`,
    );
  await fc.assert(
    fc.asyncProperty(
      fc.array(withMutatedValues(samples), { minLength: 20, maxLength: 20 }),
      async (events) => {
        const customer = samples[0].data.object.id;
        const own = harness.customer(`account ${count}`);
        await expectHandled(
          await Promise.all(events.map((event) => send(Buffer.from(fresh(event).replaceAll(customer, own))))),
        );
      },
    ),
    fuzzOptions(20),
  );
});

test("a signed body with any bytes or any nesting depth is refused or handled", async () => {
  const { samples, send, expectHandled } = await withSamples();
  const bodies = fc.sample(withSplicedBytes(Buffer.from(JSON.stringify(samples[0]))), fuzzOptions(200));
  const deeplyNested = "[".repeat(200_000) + "]".repeat(200_000);
  for (const field of ["metadata", "items", "unknown"]) {
    const object = `{"id":"sub_1","${field}":${deeplyNested}}`;
    const data = `{"object":${object},"previous_attributes":${object}}`;
    bodies.push(Buffer.from(`{"id":"evt_${field}","type":"customer.subscription.updated","data":${data}}`));
  }
  await expectHandled(await Promise.all(bodies.map(send)));
});

test("no signature header but the right one is accepted", async () => {
  const { harness, samples } = await withSamples();
  const body = Buffer.from(JSON.stringify(samples[0]));
  const time = String(Math.floor(harness.clock.now() / 1000));
  const part = fc.tuple(
    fc.constantFrom("t", "v1", "v0", ""),
    fc.oneof(nastyText, fc.constantFrom(time, "0".repeat(64))),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(part, { maxLength: 4 }), async (parts) => {
      const headers = { "stripe-signature": parts.map((pair) => pair.join("=")).join(",") };
      expect(await receiveStripeWebhook(harness.services, { body, headers })).toMatchObject({
        refusal: expect.stringMatching(/_signature$/),
      });
    }),
    fuzzOptions(150),
  );
});
