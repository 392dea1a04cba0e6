import { expect, test } from "vitest";
import { sum } from "~/model/collections";
import { DAY } from "~/model/time";
import { leakParamsSchema, loadLeakFigureView } from "~/reports/leaks/queries";
import { loadLeakSummary } from "~/reports/leaks/summary";
import { harnessWithLeaks } from "../support/ledger";

const tableOf = ({ lines }) =>
  Object.fromEntries(
    lines.map(({ leak = "total", months, now }) => [leak, [...months, now].map(({ value }) => value)]),
  );

test("the sums match figures worked out line by line", async () => {
  const { services } = await harnessWithLeaks();
  const usd = await loadLeakSummary(services);

  // April, May, June so far, and the rate now.
  expect(tableOf(usd)).toEqual({
    // April: ann 30 × 10/30 + bob 93 × 10/30. May: bob 93 × 10/31. June: cy 60 × 10/30 + hal 30 × 15/30.
    locked_out: [1000 + 3100, 3000, 2000 + 1500, 6000 + 3000],
    // fay: all of May, and 9 × 15/30.
    double_billed: [0, 900, 450, 900],
    no_account: [0, 0, 0, 0],
    // eve: 31 × 20/31, until it was dismissed.
    unpaid: [0, 2000, 0, 0],
    // gus: 12 × 10/30.
    refunded: [0, 0, 400, 0],
    // late: 49 × 3/31.
    grace: [0, 474, 0, 0],
    // starter: (199 − 9) × 15/30. guest: 49 × 3/30, until it was revoked.
    overrides: [0, 0, 9500 + 490, 19_000],
    total: [4100, 6374, 14_340, 28_900],
  });
  expect(usd.totals).toEqual([
    { currency: "usd", amount: 28_900 },
    { currency: "eur", amount: 4500 },
  ]);
  // On 17 May: eve and fay.
  expect(usd.before.value).toBe(3100 + 900);
  // ann, bob and gus. Excludes eve, whose finding was dismissed, and hal, whose problem continued.
  expect(usd.recovered).toMatchObject({ value: 3000 + 9300 + 1200, count: 3 });
  // Days: 0, 1, 2, 3, 4, 5, 6, 7 and 10 to detect; 9, 10 and 17 to fix.
  expect([usd.detect.value, usd.fix.value]).toEqual([4 * DAY, 10 * DAY]);
  expect(usd.causes.map(({ cause, accrued }) => [cause, accrued.value])).toEqual([
    ["signature_failed", 7100],
    ["silent_write", 2000],
    ["unknown", 2000],
    ["no_account", 1500],
    ["double_billed", 1350],
    ["refunded_active", 400],
  ]);
  expect(usd.days.at(-1)).toMatchObject({ given: 19_000, unpaid: 0, atRisk: 9900 });

  // dee: 45 × 15/30.
  expect(tableOf(await loadLeakSummary(services, "eur")).total).toEqual([0, 0, 2250, 4500]);
});

test("each sum opens rows that add up to it, however they are paged", async () => {
  const { services } = await harnessWithLeaks();
  const { lines, causes, recovered, before } = await loadLeakSummary(services);
  const figures = [
    recovered,
    before,
    ...lines.flatMap(({ now, months }) => [now, ...months]),
    ...causes.map(({ accrued }) => accrued),
  ];

  for (const { value, count, to } of figures) {
    const params = leakParamsSchema.parse(Object.fromEntries(new URL(to, "http://localhost").searchParams));
    const values = [];
    let cursor = null;
    do {
      const { rows } = await loadLeakFigureView(services, params, { cursor, limit: 2 });
      values.push(...rows.data.map((row) => row.value));
      cursor = rows.next;
    } while (cursor);
    expect({ to, value: sum(values), count: values.length }).toEqual({ to, value, count });
  }
});
