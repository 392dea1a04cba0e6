import { expect, onTestFinished, test } from "vitest";
import { DAY, HOUR } from "~/model/time";
import { PaidUp } from "~/sdk";
import { eventually } from "../support/eventually";
import { TEST_API_KEY } from "../support/http";
import { importReleasedSdk } from "../support/released";
import { createServedSeatHarness } from "../support/seats";

test.each([
  ["today's", async () => PaidUp],
  ["0.1.0's", async () => (await importReleasedSdk()).PaidUp],
])("%s SDK answers as the server does while seats are bought, added and ended", async (_, load) => {
  const harness = await createServedSeatHarness();
  const paidup = new (await load())({ url: harness.url, key: TEST_API_KEY, timeoutMs: 30_000, sample: 0 });
  onTestFinished(() => paidup.close());
  const expectSeats = (limit) =>
    eventually(async () => {
      for (const used of [0, (limit ?? 5) - 1, limit ?? 5]) {
        const answer = await paidup.check("ada", "seats", { used });
        expect(answer).toEqual(await harness.check("ada", "seats", used));
        expect(answer.limit).toBe(limit);
      }
    });

  await expectSeats(undefined);
  expect((await paidup.check("ada", "seats", { used: 40 })).message).toBe(
    "Seats requires Team. Your plan is Free.",
  );
  const first = await harness.buySeats(5);
  await expectSeats(5);
  await harness.buySeats(3, "price_team_y");
  await expectSeats(8);
  await harness.grant({ feature: "seats", add: 2 });
  await expectSeats(10);
  expect(await paidup.entitlement("ada")).toMatchObject({ quantity: 8, features: { seats: 10 } });

  harness.stripe.subscriptions.scheduleCancel(first, harness.clock.now() + HOUR);
  await harness.deliver();
  await expectSeats(10);
  // No worker runs, so the stored entitlement stays as it is, and the SDK must evaluate it.
  harness.clock.advance(DAY);
  await paidup.close();
  const later = new (await load())({ url: harness.url, key: TEST_API_KEY, timeoutMs: 30_000, stream: false });
  onTestFinished(() => later.close());
  expect((await later.check("ada", "seats")).limit).toBe(5);
});
