import { z } from "zod";
import { isDuration } from "~/model/leaks/figures";
import { toIso } from "~/model/time";
import { agingParamsSchema, listOpenInvoices } from "~/reports/leaks/aging";
import { listLeakCases } from "~/reports/leaks/cases";
import { leakParamsSchema } from "~/reports/leaks/queries";
import { loadLeakSummary } from "~/reports/leaks/summary";
import { mapPage } from "~db/paging";
import { defineExport, fieldColumns, timeColumns } from "./define";

export const LEAK_EXPORTS = {
  leaks: defineExport("view", leakParamsSchema, async ({ services, filter, page }) => {
    const { rows } = await listLeakCases(services, filter, page);
    return mapPage(rows, (row) => ({ ...row, isDuration: isDuration(filter.measure) }));
  }).withColumns({
    ...fieldColumns("key", "leak", "account", "payer", "email", "what", "value"),
    ...timeColumns("from", "to"),
    monthlyMinorUnits: ({ monthly }) => monthly?.amount ?? null,
    currency: ({ monthly }) => monthly?.currency ?? null,
    ...fieldColumns("cause", "group", "ending", "finding"),
    valueMinorUnits: ({ value, isDuration }) => (isDuration ? null : value),
    valueMs: ({ value, isDuration }) => (isDuration ? value : null),
    recoveredMinorUnits: ({ recovered }) => recovered?.amount ?? null,
  }),
  "leak-months": defineExport(
    "view",
    z.object({ view: z.string().optional() }),
    async ({ services, filter }) => {
      const { groups, months, currency } = await loadLeakSummary(services, filter.view);
      const lines = groups.flatMap(({ group, kinds, months }) =>
        [...kinds, { leak: "total", months }].map((line) => ({ ...line, group })),
      );
      const data = lines.flatMap(({ leak, group, months: figures }) =>
        figures.map(({ value, count, unknown }, index) => ({
          leak,
          month: toIso(months[index] ?? 0).slice(0, 7),
          minorUnits: value,
          currency,
          group,
          cases: count,
          casesWithoutPrice: unknown,
        })),
      );
      return { data, next: null };
    },
  ).withColumns(
    fieldColumns("leak", "month", "minorUnits", "currency", "group", "cases", "casesWithoutPrice"),
  ),
  "open-invoices": defineExport("view", agingParamsSchema, ({ db, filter, now, page }) =>
    listOpenInvoices(db, filter, now, page),
  ).withColumns({
    ...fieldColumns("invoice", "number", "account", "payer", "email", "subscription"),
    ...timeColumns("dueAt"),
    ...fieldColumns("daysPastDue"),
    billedMinorUnits: ({ billed }) => billed.amount,
    owedMinorUnits: ({ owed }) => owed.amount,
    currency: ({ owed }) => owed.currency,
  }),
};
