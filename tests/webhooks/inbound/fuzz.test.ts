import fc from "fast-check";
import { expect, test } from "vitest";
import { receive } from "~/inbox/receive";
import { STAGE_SECRET } from "~/demo/harness";
import { signatureFor } from "~/stripe/signature";
import { readEvent } from "~/webhooks/inbound/event-view";
import { createWorld } from "../../support/harness";
import { damaged, nastyText, runs, spliced } from "../../support/fuzz";

/** Events of every kind that PaidUp reads, about one customer, beside another who must not be touched. */
async function withSamples() {
  const world = await createWorld();
  const { stripe } = world;
  world.subscribe("bystander", "price_starter");
  await world.deliver();
  const customer = world.customer("ada");
  stripe.subscriptions.changePrice(stripe.subscriptions.create(customer, "price_pro"), "price_team");
  const { paymentIntent } = stripe.checkout.buy("price_pack", { customer });
  stripe.refunds.create(paymentIntent);
  const samples = [...new Map(stripe.takeEvents().map((event) => [event.type, event])).values()];

  const before = await world.entitlement("bystander");
  const send = (body) => {
    const headers = { "stripe-signature": signatureFor(body, STAGE_SECRET, world.clock.now()) };
    return receive(world.services, { body, headers });
  };
  async function expectHandled(receipts) {
    await world.work();
    const { read } = world.services.db;
    const unfinished = read
      .selectFrom("events")
      .select(["id", "reason"])
      .where("state", "not in", ["processed", "ignored"]);
    expect(await unfinished.execute()).toEqual([]);
    expect(await read.selectFrom("jobs").select("job").where("attempts", ">", 0).execute()).toEqual([]);
    for (const receipt of receipts) {
      if (receipt.outcome === "refused") expect(receipt.message).toMatch(/^The body is not/);
      else await readEvent(read, receipt.eventId, String);
    }
    expect(await world.entitlement("bystander")).toEqual(before);
  }
  return { world, samples, send, expectHandled };
}

test("a signed event with any values is refused or handled, fails no job, and touches nobody else", {
  timeout: 600_000,
}, async () => {
  const { world, samples, send, expectHandled } = await withSamples();
  let count = 0;
  // Each is a new event about a new object, or it would only be superseded.
  const fresh = (event) =>
    JSON.stringify({ ...event, id: `evt_${++count}` }).replace(
      /"(sub|in|cs_test|ch|re|pi)_(\w{14,})"/g,
      `"$1_$2${count}"`,
    );
  await fc.assert(
    fc.asyncProperty(fc.array(damaged(samples), { minLength: 20, maxLength: 20 }), async (events) => {
      const customer = samples[0].data.object.id;
      const own = world.customer(`account ${count}`);
      await expectHandled(
        await Promise.all(events.map((event) => send(Buffer.from(fresh(event).replaceAll(customer, own))))),
      );
    }),
    runs(20),
  );
});

test("so is any run of bytes, and nesting of any depth", async () => {
  const { samples, send, expectHandled } = await withSamples();
  const bodies = fc.sample(spliced(Buffer.from(JSON.stringify(samples[0]))), runs(200));
  const nest = "[".repeat(200_000) + "]".repeat(200_000);
  for (const field of ["metadata", "items", "unknown"]) {
    const object = `{"id":"sub_1","${field}":${nest}}`;
    const data = `{"object":${object},"previous_attributes":${object}}`;
    bodies.push(Buffer.from(`{"id":"evt_${field}","type":"customer.subscription.updated","data":${data}}`));
  }
  await expectHandled(await Promise.all(bodies.map(send)));
});

test("no signature header but the right one is accepted", async () => {
  const { world, samples } = await withSamples();
  const body = Buffer.from(JSON.stringify(samples[0]));
  const time = String(Math.floor(world.clock.now() / 1000));
  const part = fc.tuple(
    fc.constantFrom("t", "v1", "v0", ""),
    fc.oneof(nastyText, fc.constantFrom(time, "0".repeat(64))),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(part, { maxLength: 4 }), async (parts) => {
      const headers = { "stripe-signature": parts.map((pair) => pair.join("=")).join(",") };
      expect(await receive(world.services, { body, headers })).toMatchObject({
        refusal: expect.stringMatching(/_signature$/),
      });
    }),
    runs(150),
  );
});
