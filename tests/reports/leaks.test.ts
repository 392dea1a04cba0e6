import { expect, test } from "vitest";
import { listAccounts } from "~/billing/accounts/list";
import { resettleAll } from "~/billing/entitlements/catalog-change";
import { toObservedFact } from "~/billing/facts/rows";
import { loadFactsBy, storeObservedFacts } from "~/billing/facts/store";
import { loadRecurringRevenue, mergeRevenueChanges } from "~/billing/revenue/revenue";
import { sum } from "~/model/collections";
import { convertTotal, totalsByCurrency } from "~/model/money";
import { DAY, MINUTE, toIso } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { listSettingLosses } from "~/platform/config/setting-losses";
import { getState } from "~/platform/install/state";
import { buildDigest } from "~/reports/alerts/digest";
import { loadLeakFigureView } from "~/reports/leaks/cases";
import { convert, planConversion } from "~/reports/leaks/conversion";
import { loadLeakMonth } from "~/reports/leaks/month";
import { leakParamsSchema } from "~/reports/leaks/queries";
import { loadLeakSummary } from "~/reports/leaks/summary";
import { tallyEarlierLeaks } from "~/reports/leaks/tally";
import { trendOf } from "~/reports/leaks/trend";
import { loadOverview } from "~/ui/overview/overview.server";
import { startInstall } from "../admin/staff/support";
import { createApiClient, TEST_API_KEY } from "../support/http";
import { dateIn2026, harnessWithLeaks, listIntervals } from "../support/ledger";

const linesOf = ({ groups }) => groups.flatMap((group) => [group, ...group.kinds]);
const tableOf = (summary) =>
  Object.fromEntries(
    linesOf(summary)
      .filter(({ months, now }) => [...months, now].some(({ count }) => count > 0))
      .map(({ leak, group, months, now }) => [leak ?? group, [...months, now].map(({ value }) => value)]),
  );
const usd = (amount) => ({ amount, currency: "usd" });

test("the page, the overview, the digest and a month's figures equal sums worked out line by line", async () => {
  const { services } = await harnessWithLeaks();
  const summary = await loadLeakSummary(services);

  // April, May, June so far, and the rate now.
  expect(tableOf(summary)).toEqual({
    at_risk: [4100, 3900, 2450, 6900],
    // April: ann 30 × 10/30 + bob 93 × 10/30. May: bob 93 × 10/31. June: cy 60 × 10/30.
    locked_out: [1000 + 3100, 3000, 2000, 6000],
    // fay: all of May, and 9 × 15/30.
    double_billed: [0, 900, 450, 900],
    not_collected: [1500, 2000, 400, 0],
    // gus: 12 × 10/30.
    refunded: [0, 0, 400, 0],
    // hal: 30 × 15/30. eve: 31 × 20/31.
    unpaid: [1500, 2000, 0, 0],
    given_away: [0, 19_474, 2451, 5801],
    // kim: 49 × 3/31.
    grace: [0, 474, 0, 0],
    // lee: 49.01 × 15/30, whose half cent is rounded up.
    overrides: [0, 19_000, 2451, 4901],
    coupons: [0, 0, 0, 900],
  });
  const [atRisk] = summary.groups;
  expect(atRisk.now).toMatchObject({ value: 6900, count: 3, unknown: 1 });
  // On 17 May: fay, eve and lee. Only the last fell for a reason other than a dismissal.
  expect(
    summary.groups.map((group) => [group.before.value, trendOf(group, true), trendOf(group, false)]),
  ).toEqual([
    [900, "worse", "worse"],
    [3100, "lower", null],
    [19_000, "better", null],
  ]);
  expect(trendOf({ ...atRisk, before: { value: 9900, count: 1, unknown: 0 } }, true)).toBeNull();
  expect(summary).toMatchObject({
    currencies: ["usd", "eur", "jpy"],
    mrr: 19_900 + 4000 + 2450,
    recovered: { value: 3000 + 900, count: 2 },
    stopped: { value: 1200, count: 1 },
    lost: { value: 9300, count: 1 },
    // Days: 0, 1, 2, 3, 4, 5 and 7 to detect; 9, 10 and 15 to fix.
    detect: { value: 3 * DAY, count: 7 },
    fix: { value: 10 * DAY, count: 3 },
  });
  expect(summary.causes.map(({ cause, group, accrued }) => [cause, group, accrued.value])).toEqual([
    ["signature_failed", "at_risk", 7100],
    ["silent_write", "at_risk", 2000],
    ["silent_write", "not_collected", 2000],
    ["unknown", "not_collected", 1500],
    ["double_billed", "at_risk", 1350],
    ["refunded_active", "not_collected", 400],
  ]);
  const euros = await loadLeakSummary(services, "eur");
  // dee: 45 × 15/30. Her time to detect and jo's have a median between them.
  expect([tableOf(euros).at_risk, euros.mrr, euros.detect.value]).toEqual([
    [0, 0, 2250, 4500],
    4500,
    4 * DAY,
  ]);

  // €45 × 1.085 is $48.825.
  expect(summary.conversion).toMatchObject({ used: [{ currency: "eur", rate: 1.085 }], missing: ["jpy"] });
  expect(summary.totals.map(({ known }) => convert(known, summary.conversion))).toEqual(
    [6900 + 4883, 0, 5801].map(usd),
  );

  const { group: _, ...totals } = summary.totals[0];
  expect((await loadOverview(services)).atRisk).toEqual(totals);
  const digest = await buildDigest(services, dateIn2026("05-17"));
  expect(digest.title).toBe(
    "Leaks: at least $69 + €45 at risk, ¥500 not collected and $58.01 given away a month",
  );
  expect(digest.lines).toEqual(
    expect.arrayContaining([
      "At risk: at least $69 + €45 a month, 26.2% of USD MRR and 100% of EUR MRR. On 17 May 2026 it was $9.",
      "• Billed twice: $9 a month (1 case)",
      "Recovered since 17 May 2026: $0 a month (0 cases).",
      "Stopped since 17 May 2026: $12 a month (1 case).",
    ]),
  );

  // lee's first interval ends as June begins, so it is in May's closing rate.
  const may = await loadLeakMonth(services.db.read, dateIn2026("05-09"), services.clock.now());
  expect(may.map(({ kind, accrued, rate, lost }) => [kind, accrued.value, rate.value, lost.value])).toEqual([
    ["locked_out", 3000, 0, 9300],
    ["double_billed", 900, 900, 0],
    ["unpaid", 2000, 0, 0],
    ["grace", 474, 0, 0],
    ["overrides", 19_000, 19_000, 0],
  ]);

  // Each figure opens cases that add up to it, however they are paged.
  const figures = [
    ...[summary.recovered, summary.stopped, summary.lost, ...summary.groups.map(({ before }) => before)],
    ...linesOf(summary).flatMap(({ now, months }) => [now, ...months]),
    ...summary.causes.flatMap(({ accrued, now, recovered }) => [accrued, now, recovered]),
  ];
  for (const { to, ...figure } of figures) {
    const params = leakParamsSchema.parse(Object.fromEntries(new URL(to, "http://localhost").searchParams));
    const values = [];
    let cursor = null;
    do {
      // Later pages are opened later, when the open cases have accrued more.
      const clock = { now: () => services.clock.now() + values.length * DAY };
      const { rows, figures } = await loadLeakFigureView({ ...services, clock }, params, {
        cursor,
        limit: 1,
      });
      expect(figures, to).toMatchObject([figure]);
      values.push(...rows.data.map((row) => row.value));
      cursor = rows.next;
    } while (cursor);
    const unknown = values.filter((value) => value === null).length;
    expect({ value: sum(values), count: values.length, unknown }, to).toEqual(figure);
  }
  for (const { day, ...rates } of summary.days) {
    const params = { currency: "usd", measure: "rate", day: toIso(day).slice(0, 10) };
    const { figures } = await loadLeakFigureView(services, params);
    const opened = Object.fromEntries(figures.map(({ group, value }) => [group, value]));
    expect({ at_risk: 0, not_collected: 0, given_away: 0, ...opened }, params.day).toEqual(rates);
  }

  // The hourly tally changes no figure, even after the past gains a cause or a late case.
  const tallyAndChange = async (change) => {
    await tallyEarlierLeaks(services);
    await services.db.write((tx) => change(tx).execute());
    return loadLeakSummary(services);
  };
  const ofHal = (tx) => tx.updateTable("leaks").where("what", "=", "hal");
  expect(await tallyAndChange((tx) => ofHal(tx).set("collected", 1))).toEqual(summary);
  expect((await getState(services.db.read, "leakTally")).lines).not.toEqual([]);
  const explained = await tallyAndChange((tx) => ofHal(tx).set("cause", "silent_write"));
  expect(explained.causes[1]).toMatchObject({ cause: "silent_write", accrued: { value: 2000 + 1500 } });
  const { seq: __, ...ann } = (await listIntervals(services))[0];
  const late = await tallyAndChange((tx) => tx.insertInto("leaks").values(ann));
  expect(tableOf(late).at_risk[0]).toBe(4100 + 1000);
  const end = { ended_at: dateIn2026("06-11"), ending: "lost", open_key: null };
  const ended = await tallyAndChange((tx) => tx.updateTable("leaks").where("what", "=", "cy").set(end));
  expect(ended.days.at(-4).at_risk).toBe(summary.days.at(-4).at_risk - 6000);
});

test("MRR follows each subscription, open invoices age, and the API lists what leaks now", async () => {
  const install = await startInstall({}, { apiKey: TEST_API_KEY });
  const api = createApiClient(await install.server.listen({ port: 0, host: "127.0.0.1" }));
  const { services, stripe } = install;
  const db = services.db.read;
  expect(await loadRecurringRevenue(db)).toMatchObject({ state: "unread", totals: [] });

  const [ada, bo] = [install.subscribe("ada"), install.subscribe("bo", "price_team")];
  const invoiced = install.subscribe("cy", "price_pro", { daysUntilDue: 10 });
  stripe.catalog.price({ id: "price_usage", product: "prod_team", amount: 5, metered: true });
  install.subscribe("metered", "price_usage");
  const unlinked = stripe.subscriptions.create(stripe.customers.create({}), "price_starter");
  await install.reconcile();
  expect(await loadRecurringRevenue(db)).toEqual({
    state: "complete",
    totals: [usd(4900 + 19_900 + 4900 + 900)],
    unknown: 1,
  });

  stripe.subscriptions.pauseCollection(ada);
  stripe.subscriptions.changePrice(bo, "price_pro");
  stripe.subscriptions.cancel(unlinked);
  await install.runFor(MINUTE);
  const { data: accounts } = await listAccounts(db, {}, services.clock.now());
  expect(totalsByCurrency(accounts.flatMap(({ revenue }) => revenue.known))).toEqual([usd(2 * 4900)]);
  expect((await loadRecurringRevenue(db)).totals).toEqual([usd(2 * 4900)]);
  await mergeRevenueChanges(services.db);
  expect(await db.selectFrom("revenue_changes").selectAll().execute()).toMatchObject([usd(2 * 4900)]);
  await services.db.write((tx) => resettleAll(tx, services.clock.now()));
  expect(await loadRecurringRevenue(db)).toMatchObject({ state: "counting", totals: [] });
  await install.work();

  expect((await api("GET", "/leaks?limit=1")).body).toMatchObject({
    data: [{ kind: "unpaid", account: "ada", monthly: usd(4900), since: expect.stringMatching(/^2026-03/) }],
    next: null,
  });
  expect((await api("GET", "/leaks?kind=grace")).body.data).toEqual([]);

  const invoice = stripe.subscriptions.get(invoiced).latestInvoice;
  const finance = await install.as("finance");
  const exported = async (query) =>
    (await finance.get(`/exports/open-invoices.json?currency=usd${query}`)).json();
  const [{ dueAt }] = await exported("&age=current");
  expect(await exported("&age=1-30")).toEqual([]);
  const agingAt = async (days, ms = 0) => {
    const clock = { now: () => Date.parse(dueAt) + days * DAY + ms };
    return (await loadLeakSummary({ ...services, clock })).aging.flatMap(({ age, count }) =>
      count ? age : [],
    );
  };
  const ages = [];
  for (const days of [1, 31, 61, 91]) ages.push(...(await agingAt(days, -1)), ...(await agingAt(days)));
  expect(ages).toEqual(["current", "1-30", "1-30", "31-60", "31-60", "61-90", "61-90", "over-90"]);

  // The stand-in takes no partial payments, so the stored invoice is observed again with one.
  const [stored] = (await loadFactsBy(db, "id", [invoice])).map(toObservedFact);
  const at = services.clock.now() + MINUTE;
  const partlyPaid = {
    ...stored,
    fact: { ...stored.fact, amountRemaining: 3900 },
    trueAt: at,
    askedAt: at,
    knownAt: at,
  };
  await services.db.write((tx) => storeObservedFacts(tx, [partlyPaid]));
  expect(await exported("")).toMatchObject([
    { invoice, account: "cy", billedMinorUnits: 4900, owedMinorUnits: 3900 },
  ]);
  expect((await finance.get("/leaks/invoices?currency=usd")).body).toContain("$39");
  stripe.advance(2 * MINUTE);
  stripe.invoices.markUncollectible(invoice);
  await install.reconcile();
  expect(await exported("")).toEqual([]);
});

test("rates are validated, never held, and converted between currencies with other decimals", () => {
  const config = (rates) => parseConfig(`plans: { free: { default: true } }\n${rates}`, { RATE: "0.006725" });
  // biome-ignore lint/suspicious/noTemplateCurlyInString: the config's own syntax
  const full = config("rates:\n  JPY: ${RATE}\n  kwd: 3.25");
  expect(full.rates).toEqual({ jpy: 0.006725, kwd: 3.25 });
  for (const later of ["", "rates: { eur: 2 }", full.text.split("\n").slice(1).join("\n").slice(0, -1)])
    expect(listSettingLosses(full, config(later))).toEqual([]);

  for (const [rates, error] of [
    ["{ eur: 0 }", "rates.eur must be a number above 0"],
    ["{ eur: 1,08 }", "with a point and not a comma"],
    ["{ eur: .inf }", "rates.eur must be a number"],
    ["{ euro: 1.08 }", "line 2: rates.euro is not a currency"],
    ["{ eur: 1, EUR: 2 }", "rates has EUR twice"],
    ["1.08", "rates must be a set of currencies"],
  ])
    expect(() => config(`rates: ${rates}`)).toThrow(error);

  // ¥10,000 is $67.25, and KWD 2.000 is $6.50.
  const amounts = [usd(100), { amount: 10_000, currency: "jpy" }, { amount: 2000, currency: "kwd" }];
  expect(convertTotal(amounts, "usd", full.rates)).toEqual(usd(100 + 6725 + 650));
  expect(convertTotal([usd(4900)], "jpy", { usd: 150 })).toEqual({ amount: 7350, currency: "jpy" });
  expect(planConversion(amounts, "jpy", full.rates)).toMatchObject({ hasWrongBase: true, used: [] });
});
