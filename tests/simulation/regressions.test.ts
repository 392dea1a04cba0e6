// Faults that the simulation found, each as the shortest story that shows it.
import { expect, test } from "vitest";
import { DAY } from "~/model/time";
import { createWorld } from "../support/world";

test("a pass bought twice reports the later end", async () => {
  const world = await createWorld();
  const customer = world.customer("ada");
  for (let bought = 0; bought < 4; bought++) {
    const paidAt = Math.floor(world.clock.now() / 1000) * 1000;
    world.stripe.checkout.buy("price_pass", { customer });
    await world.deliver();
    expect((await world.entitlement("ada")).periodEnd).toBe(paidAt + 30 * DAY);
    await world.liveFor(DAY);
  }
});
