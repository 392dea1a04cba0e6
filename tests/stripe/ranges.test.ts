import fc from "fast-check";
import { expect, test } from "vitest";
import { buildListRange, ListReaderPool } from "~/stripe/ranges";

const PAGE = 5;

/** Creation times in clusters: some in one second, some close together, some years apart. */
const seconds = fc
  .array(fc.tuple(fc.integer({ min: 1, max: 150 }), fc.constantFrom(0, 0, 1, 7, 3600, 1_000_000)), {
    maxLength: 10,
  })
  .map((runs) => {
    let created = 1_800_000_000;
    return runs.flatMap(([count, step]) => Array.from({ length: count }, () => (created -= step)));
  });

/** Simulates Stripe's pagination over objects that are numbered newest first. */
function listOf(times, delays = [0]) {
  const objects = times.map((created, id) => ({ id, created }));
  const list = { read: [], requests: 0, open: 0, mostOpen: 0, failAt: Infinity, readPage };
  async function readPage({ gte, lt, cursor }) {
    const request = ++list.requests;
    list.mostOpen = Math.max(list.mostOpen, ++list.open);
    for (let turn = 0; turn <= delays[request % delays.length]; turn++) await null;
    list.open--;
    if (request === list.failAt) throw new Error("Cut off");
    const left = objects.filter(
      ({ id, created }) => created >= (gte ?? 0) && created < (lt ?? Infinity) && id > Number(cursor ?? -1),
    );
    const page = left.slice(0, PAGE);
    list.read.push(...page.map(({ id }) => id));
    const last = page.at(-1);
    return left.length > PAGE
      ? { cursor: `${last.id}`, newest: page[0].created, oldest: last.created }
      : null;
  }
  return list;
}

const evenly = (count) => Array.from({ length: count }, (_, n) => 1_800_000_000 - n * 60);

test("every object is read exactly once, however they are spread and wherever the reading is cut off", async () => {
  const delays = fc.array(fc.nat(20), { minLength: 1 });
  const property = fc.asyncProperty(
    seconds,
    delays,
    fc.integer({ min: 1, max: 150 }),
    async (times, waits, failAt) => {
      const list = Object.assign(listOf(times, waits), { failAt });
      const ranges = [buildListRange(null)];
      await new ListReaderPool().read({ ranges, readPage: list.readPage }).catch(() => {});
      expect(list.open).toBe(0);
      list.failAt = Infinity;
      await new ListReaderPool().read({
        ranges: JSON.parse(JSON.stringify(ranges)),
        readPage: list.readPage,
      });

      expect(list.read.sort((a, b) => a - b)).toEqual(times.map((_, id) => id));
      expect(list.mostOpen).toBeLessThanOrEqual(10);
      expect(list.requests).toBeLessThanOrEqual((times.length / PAGE) * 1.12 + 24);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test.each([
  ["a long list is read side by side", 400, 10],
  ["a short one is not", 4, 1],
])("%s", async (_, pages, readers) => {
  const list = listOf(evenly(pages * PAGE), [100]);
  await new ListReaderPool().read({ ranges: [buildListRange(null)], readPage: list.readPage });
  expect(list.mostOpen).toBe(readers);
  expect(list.requests).toBeLessThanOrEqual(pages * 1.1);
});
