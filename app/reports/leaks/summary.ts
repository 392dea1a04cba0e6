// Every figure of the Leaks page, each with the address of its cases.

import { loadRecurringRevenue } from "~/billing/revenue/revenue";
import { distinct, sum } from "~/model/collections";
import { kindsOfGroup, type LeakFigure, type LeakScope } from "~/model/leaks/figures";
import { LEAK_CAUSES, LEAK_GROUPS, type LeakGroup } from "~/model/leaks/kinds";
import { DAY, toIso, toIsoMonth } from "~/model/time";
import { listRecentDays } from "~/platform/days";
import { getState } from "~/platform/install/state";
import { withQuery } from "~/platform/paths";
import type { Services } from "~/platform/services";
import { INVOICE_AGES, type InvoiceAge, sumOpenInvoices } from "./aging";
import { planConversion } from "./conversion";
import { CHART_DAYS, computeDailyRates } from "./days";
import { type LeakParams, type LeakWindow, loadLeakWindow, toLeakQuery } from "./queries";
import { LeakSums, loadMedian } from "./sums";
import { comparedAt, sumShownLeaks } from "./tally";

export type LeakSummary = Awaited<ReturnType<typeof loadLeakSummary>>;
export type LinkedFigure = LeakFigure & { to: string };

const linked = (figure: LeakFigure, params: LeakParams): LinkedFigure => ({
  ...figure,
  to: withQuery("/leaks/rows", params),
});

/** The figures are in `preferredCurrency`, or else the default one. `totals` and `revenue` cover all currencies. */
export async function loadLeakSummary(services: Services, preferredCurrency?: string) {
  const db = services.db.read;
  const window = await loadLeakWindow(services);
  const { months, from, now, watchedSince } = window;
  const { lines, changes } = await sumShownLeaks(db, window);
  const sums = new LeakSums<string>(lines);
  const revenue = await loadRecurringRevenue(db);
  const invoices = new Map<InvoiceAge, Awaited<ReturnType<typeof sumOpenInvoices>>>();
  for (const age of INVOICE_AGES) invoices.set(age, await sumOpenInvoices(db, age, now));

  const defaultCurrency = await getState(db, "defaultCurrency");
  const currencies = distinct([
    defaultCurrency,
    ...revenue.totals.map(({ currency }) => currency),
    ...sums.currencies(),
    ...[...invoices.values()].flat().map(({ currency }) => currency),
  ]);
  const currency = currencies.find((name) => name === preferredCurrency) ?? currencies[0] ?? "usd";

  const totals = LEAK_GROUPS.map((group) => ({ group, ...sums.totals("rate", { group }, currencies[0]) }));
  const ending = (measure: "recovered" | "stopped" | "lost") =>
    linked(sums.figure(measure, { currency }), { currency, measure });
  const median = async (measure: "detect" | "fix") =>
    linked(await loadMedian(db, toLeakQuery({ currency, measure }, window)), { currency, measure });
  const rateNow = (group: LeakGroup) => sums.figure("rate", { currency, group }).value;
  const days = listRecentDays(now, CHART_DAYS).filter((day) => day + DAY > watchedSince);

  return {
    currency,
    currencies,
    months,
    from,
    isEmpty: sums.lines.length === 0,
    totals,
    revenue,
    mrr: revenue.totals.find((total) => total.currency === currency)?.amount,
    conversion: planConversion(
      [...totals.flatMap(({ known }) => known), ...revenue.totals],
      defaultCurrency,
      services.config.rates,
    ),
    groups: LEAK_GROUPS.map((group) => summarizeGroup(sums, window, currency, group)),
    recovered: ending("recovered"),
    stopped: ending("stopped"),
    lost: ending("lost"),
    detect: await median("detect"),
    fix: await median("fix"),
    causes: summarizeCauses(sums, window, currency),
    days: computeDailyRates(
      changes.filter((change) => change.currency === currency),
      days,
      {
        at_risk: rateNow("at_risk"),
        not_collected: rateNow("not_collected"),
        given_away: rateNow("given_away"),
      },
    ),
    aging: INVOICE_AGES.map((age) => {
      const { amount = 0, count = 0 } = invoices.get(age)?.find((total) => total.currency === currency) ?? {};
      return { age, value: amount, count, unknown: 0, to: withQuery("/leaks/invoices", { currency, age }) };
    }),
  };
}

function summarizeGroup(sums: LeakSums<string>, window: LeakWindow, currency: string, group: LeakGroup) {
  const lineOf = (scope: LeakScope) => ({
    now: linked(sums.figure("rate", scope), { ...scope, measure: "rate" }),
    months: window.months
      .map(toIsoMonth)
      .map((month) => linked(sums.figure(month, scope), { ...scope, measure: "accrued", month })),
  });
  const scope = { currency, group };
  const earlier = comparedAt(window.now);
  const day = toIso(earlier).slice(0, 10);
  return {
    group,
    ...lineOf(scope),
    before:
      window.watchedSince <= earlier
        ? linked(sums.figure("before", scope), { ...scope, measure: "rate", day })
        : null,
    /** The monthly amounts that a dismissal or a config edit has ended since then. */
    setAside: sums.figure("setAside", scope),
    kinds: kindsOfGroup(group).map((leak) => ({ leak, ...lineOf({ currency, leak }) })),
  };
}

/** A lost webhook can both lock payers out and leave access unpaid, so a cause has a line for each group. */
function summarizeCauses(sums: LeakSums<string>, { months }: LeakWindow, currency: string) {
  const lines = LEAK_GROUPS.flatMap((group) =>
    LEAK_CAUSES.flatMap((cause) => {
      const scope = { currency, group, cause };
      const cases = sums.figure("shown", scope);
      if (cases.count === 0) return [];
      const value = sum(months.map((month) => sums.figure(toIsoMonth(month), scope).value));
      return {
        group,
        cause,
        accrued: linked({ ...cases, value }, { ...scope, measure: "accrued" }),
        now: linked(sums.figure("rate", scope), { ...scope, measure: "rate" }),
        recovered: linked(sums.figure("recovered", scope), { ...scope, measure: "recovered" }),
      };
    }),
  );
  return lines.sort((a, b) => b.accrued.value - a.accrued.value);
}
