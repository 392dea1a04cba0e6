import { expect, test } from "vitest";
import { MINUTE } from "~/model/time";
import { createSharedRateLimiter } from "~/stripe/rate-limit";
import { newDatabaseUrl, openTestDatabase } from "../support/database";

async function twoPaces(clock) {
  const url = await newDatabaseUrl();
  const open = async () => createSharedRateLimiter({ ...(await openTestDatabase(url)), clock }, 10);
  return [await open(), await open()];
}

test("two processes share one Stripe rate limit, and both back off after a 429", async () => {
  const [one, other] = await twoPaces({ now: () => 1_000_000 });
  const waits = await Promise.all([one(), other(), one(), other()]);
  expect(waits.sort((a, b) => a - b)).toEqual([0, 100, 200, 300]);
  expect([await one(2000), await other()]).toEqual([2000, 2100]);
});

test("a clock that is set back does not stall the requests", async () => {
  let now = 60 * MINUTE;
  const [pace] = await twoPaces({ now: () => now });
  await pace();
  now -= 10 * MINUTE;
  expect([await pace(), await pace()]).toEqual([0, 100]);
});

test("a clock that is set back while a slot is reserved does not delay that request", async () => {
  const times = [60 * MINUTE];
  const [pace] = await twoPaces({ now: () => times.pop() ?? 0 });
  expect(await pace()).toBe(0);
});
