import { z } from "zod";
import { toIso } from "~/model/time";
import { leakParamsSchema, loadLeakFigureView } from "~/reports/leaks/queries";
import { loadLeakSummary } from "~/reports/leaks/summary";
import { defineExport, fieldColumns, timeColumns } from "./define";

export const LEAK_EXPORTS = {
  leaks: defineExport(
    "view",
    leakParamsSchema,
    async ({ services, filter, page }) => (await loadLeakFigureView(services, filter, page)).rows,
  ).withColumns({
    ...fieldColumns("key", "leak", "account", "payer", "email", "what", "value"),
    ...timeColumns("from", "to"),
    monthlyMinorUnits: ({ monthly }) => monthly?.amount ?? null,
    currency: ({ monthly }) => monthly?.currency ?? null,
    cause: ({ finding }) => finding?.cause ?? null,
  }),
  "leak-months": defineExport(
    "view",
    z.object({ view: z.string().optional() }),
    async ({ services, filter }) => {
      const { lines, months, currency } = await loadLeakSummary(services, filter.view);
      const data = lines.flatMap(({ leak = "total", months: figures }) =>
        figures.map(({ value }, index) => ({
          leak,
          month: toIso(months[index] ?? 0).slice(0, 7),
          minorUnits: value,
          currency,
        })),
      );
      return { data, next: null };
    },
  ).withColumns(fieldColumns("leak", "month", "minorUnits", "currency")),
};
