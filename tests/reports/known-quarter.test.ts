// Every expected figure here was worked out from the story in support/quarter.ts, in cents.
import { expect, test } from "vitest";
import { toIso } from "~/model/time";
import { loadLeakSummary } from "~/reports/leaks/summary";
import { startListening } from "~/server/server";
import { servePages } from "../admin/staff/support";
import { createApiClient } from "../support/http";
import { midnightOf, playQuarter } from "../support/quarter";

const ACCRUED = {
  "2026-04": {
    // seats: 30 × 20/30.
    locked_out: 2000,
    // Refunded and paused, and counted once: 40 × 6/30.
    refunded: 800,
    // old: 9 × 15/30.
    unpaid: 450,
    // extended: all month. quits: 49 × 15/30, from the cancellation. converts: 49 × 6/30, until the payment.
    // two: 49 × 20/30, to which Starter adds nothing.
    overrides: 4900 + 2450 + 980 + 3267,
  },
  "2026-05": {
    // seats: 30 × 10/31, and then 90 × 21/31. gone: 49 × 10/31. yaml: 25 × 20/31.
    locked_out: 968 + 6097 + 1581 + 1613,
    // 40 × 10/31.
    refunded: 1290,
    // rider: 49 × 20/31.
    unpaid: 3161,
  },
  "2026-06": {
    // seats: 90 × 10/30.
    locked_out: 3000,
    // crowded: 3 × 30, all month.
    unbilled_seats: 9000,
    // late: 49 × 3/30.
    grace: 490,
    // guest: 29 × 15/30, and at the new price 35 × 15/30. Never in euros.
    overrides: 1450 + 1750,
    // staff: 49 × 15/30.
    exempt: 2450,
    coupons: 4900,
  },
};

const STATEMENTS = {
  "2026-04": {
    // converts and seats began to pay, and quits left.
    rollForward: { opening: 5, new: 2, ended: 1, closing: 6 },
    // converts, seats, refunded, late and crowded. seats was locked out.
    payments: {
      total: { paid: 4900 + 3000 + 4000 + 4900 + 6000, refunded: 4000, net: 18_800 },
      noAccess: 3000,
    },
    // old and two.
    endings: { recovered: 0, stopped: 900 + 4900, lost: 0 },
    exceptions: [
      "old unpaid_access stopped",
      "refunded not_collecting open",
      "refunded refunded_active open",
      "seats locked_out open",
    ],
  },
  "2026-05": {
    // gone, yaml and rider began to pay, and gone and refunded left.
    rollForward: { opening: 6, new: 3, ended: 2, closing: 7 },
    // gone, yaml, converts, seats, late, crowded and rider. gone and seats were locked out.
    payments: {
      total: { paid: 4900 + 2500 + 4900 + 3000 + 4900 + 6000 + 4900, refunded: 0, net: 31_100 },
      noAccess: 4900 + 3000,
    },
    // rider paid. The overrides of extended and quits ran out as May began, and refunded was canceled. gone left.
    // The edit of the config that gave yaml access is none of these.
    endings: { recovered: 4900, stopped: 4900 + 4900 + 4000, lost: 4900 },
    exceptions: [
      "gone locked_out lost",
      "refunded not_collecting resolved",
      "refunded refunded_active stopped",
      "rider unpaid_access recovered",
      "seats locked_out open",
      "yaml unknown_price config",
    ],
  },
  "2026-06": {
    // The grace of late ran out.
    rollForward: { opening: 7, new: 0, ended: 1, closing: 6 },
    // yaml, converts, seats, crowded and rider.
    payments: { total: { paid: 2500 + 4900 + 9000 + 6000 + 4900, refunded: 0, net: 27_300 }, noAccess: 0 },
    endings: { recovered: 9000, stopped: 4900, lost: 0 },
    exceptions: ["crowded over_limit open", "seats locked_out recovered"],
  },
};

const total = (lines, field) => lines.reduce((sum, line) => sum + line[field], 0);
const nonZero = (entries) => Object.fromEntries(entries.filter(([, value]) => value > 0));

function accruedOn({ months, groups }, month) {
  const index = months.indexOf(Date.parse(month));
  return nonZero(groups.flatMap(({ kinds }) => kinds.map(({ leak, months }) => [leak, months[index].value])));
}

test("the page, the API and three statements equal a quarter that was worked out line by line", async () => {
  const harness = await servePages(await playQuarter());
  const api = createApiClient(await startListening(harness.server, { host: "127.0.0.1", port: 0 }));

  const summary = await loadLeakSummary(harness.services);
  for (const [month, accrued] of Object.entries(ACCRUED))
    expect(accruedOn(summary, month), month).toEqual(accrued);
  expect(summary).toMatchObject({
    currency: "usd",
    // converts, seats, crowded, rider, yaml and late, who is past due.
    mrr: 4900 + 9000 + 6000 + 4900 + 2500 + 4900,
    recovered: { value: 4900 + 9000 },
    lost: { value: 4900 },
    // seats, gone and yaml. old began before the install, and the start of the others is not known.
    detect: { count: 3 },
  });
  expect(summary.aging.map(({ value }) => value)).toEqual([0, 4900, 0, 0, 0]);

  const { body: page } = await (await harness.as("finance")).get("/leaks");
  const text = page.replace(/<script[\s\S]*?<\/script>|<!-- -->/g, "").replace(/<[^>]+>/g, " ");
  // guest, staff and friend are given 35 + 49 + 49.
  expect(/<h1.*?<\/h1>/.exec(page)[0]).toMatch(/\$90 .*not collected.*\$133 .*given away/i);
  expect(text).toMatch(/Locked-out payers[^$]*\$20\s+\$102\.59\s+\$30\s/);
  expect(text).toMatch(/Given by overrides[^$]*\$115\.97\s+–\s+\$32\s/);

  const { data: leaks } = (await api("GET", "/leaks")).body;
  const since = (date) => expect.stringContaining(toIso(midnightOf(date)).slice(0, 16));
  const leak = (account, kind, amount, date) => ({
    account,
    kind,
    monthly: { amount, currency: "usd" },
    since: since(date),
  });
  expect(leaks.toSorted((a, b) => a.account.localeCompare(b.account))).toMatchObject([
    leak("crowded", "unbilled_seats", 9000, "06-01"),
    leak("friend", "coupons", 4900, "06-01"),
    leak("guest", "overrides", 3500, "06-01"),
    leak("staff", "exempt", 4900, "06-16"),
  ]);

  for (const [month, expected] of Object.entries(STATEMENTS)) {
    const { body } = await api("POST", "/statements", { month });
    const { kinds } = body.leaks;
    const [euros, dollars] = body.payments.totals.toSorted((a, b) => a.currency.localeCompare(b.currency));
    expect(nonZero(kinds.map(({ kind, inMonth }) => [kind, inMonth])), month).toEqual(ACCRUED[month]);
    expect(
      {
        rollForward: body.rollForward,
        payments: { total: dollars.total, noAccess: dollars.gaveNoAccess.net },
        endings: {
          recovered: total(kinds, "recovered"),
          stopped: total(kinds, "stopped"),
          lost: total(kinds, "lost"),
        },
        exceptions: body.exceptions
          .map(({ account, kind, ending, state }) => `${account} ${kind} ${ending ?? state}`)
          .sort(),
      },
      month,
    ).toMatchObject(expected);
    expect(dollars.gaveAccess.net, month).toBe(expected.payments.total.net - expected.payments.noAccess);
    expect(euros, month).toMatchObject({ total: { net: 2900 }, gaveAccess: { net: 2900 } });
  }

  // A release with no ledger kept only each finding's last amount, and no old prices, coupons or exemptions.
  await harness.services.db.write(async (tx) => {
    await tx.deleteFrom("leaks").execute();
    await tx.deleteFrom("memory").where("name", "=", "hasLeakHistory").execute();
  });
  await harness.restart();
  await harness.work();
  const filled = await loadLeakSummary(harness.services);
  expect(accruedOn(filled, "2026-04")).toEqual({ ...ACCRUED["2026-04"], locked_out: 6000 });
  expect(accruedOn(filled, "2026-05")).toEqual({ ...ACCRUED["2026-05"], locked_out: 9000 + 1581 + 1613 });
  expect(accruedOn(filled, "2026-06")).toEqual({
    locked_out: 3000,
    unbilled_seats: 9000,
    grace: 490,
    overrides: 3500,
  });
  expect(filled).toMatchObject({ totals: summary.totals, recovered: summary.recovered, lost: summary.lost });
});
