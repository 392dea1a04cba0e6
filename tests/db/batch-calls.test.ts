import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { Batcher, batchCallsPerTick } from "~db/batch-calls";

test("calls share a batch up to its limit, and a call made during a batch waits for the next", async () => {
  const calls = [];
  const late = [];
  const double = batchCallsPerTick(2, async (numbers) => {
    if (calls.push([...numbers]) === 2) late.push(double(4));
    return numbers.map((number) => number * 2);
  });
  expect([await Promise.all([1, 2, 3].map(double)), await late[0], calls]).toEqual([
    [2, 4, 6],
    8,
    [[1, 2], [3], [4]],
  ]);
});

/** A batcher that doubles numbers, and fails any batch that has a negative one. */
function createDoubler(options) {
  const batches = [];
  const batcher = new Batcher({ limit: 3, ...options }, async (take) => {
    await nextTurn();
    const numbers = take();
    batches.push(numbers);
    if (numbers.some((number) => number < 0)) throw new Error("negative");
    return numbers.map((number) => number * 2);
  });
  const addAll = (numbers) =>
    Promise.all(numbers.map((number) => batcher.add(number).catch(({ message }) => message)));
  return { addAll, batches };
}

test("a failed batch fails only its own calls", async () => {
  expect(await createDoubler().addAll([1, -2, 3, 4])).toEqual(["negative", "negative", "negative", 8]);
});

test("with retrySeparately, only the bad call fails", async () => {
  const { addAll, batches } = createDoubler({ concurrency: 1, retrySeparately: () => true });
  expect(await addAll([1, -2, 3, 4])).toEqual([2, "negative", 6, 8]);
  expect(batches).toEqual([[1, -2, 3], [4], [1], [-2], [3]]);
});

test("no more batches run than the concurrency allows, and idle waits for them all", async () => {
  const running = [];
  let count = 0;
  const batcher = new Batcher({ limit: 1, concurrency: 2 }, async (take) => {
    const inputs = take();
    running.push(++count);
    await nextTurn();
    count--;
    return inputs;
  });
  for (const input of [1, 2, 3, 4, 5]) void batcher.add(input);
  await batcher.idle();
  expect([running.length, Math.max(...running), count]).toEqual([5, 2, 0]);
});

test("a batch that fails before it takes any calls fails the waiting ones", async () => {
  const batcher = new Batcher({ limit: 3 }, () => Promise.reject(new Error("locked")));
  expect(await Promise.allSettled([batcher.add(1), batcher.add(2)])).toMatchObject(
    Array(2).fill({ reason: { message: "locked" } }),
  );
});
