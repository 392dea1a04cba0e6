// The lists that are part of a larger page.

import { z } from "zod";
import { listNotes } from "~/billing/accounts/notes";
import { heldCatalog } from "~/platform/install/catalogs";
import { toIso } from "~/model/time";
import { timelineOf } from "../account";
import { readLeaks } from "~/reports/leaks/summary";
import { search } from "~/reports/search";
import { fields, list, times } from "~/reports/exports/define";

const text = z.string("is required");

export const SUMMARY_LISTS = {
  notes: list("view", z.object({ account: text }), ({ db, filter, page }) =>
    listNotes(db, filter.account, page),
  ).withColumns({
    ...times("at"),
    ...fields("actor", "text"),
  }),

  timeline: list(
    "view",
    z.union([z.object({ account: text }), z.object({ payer: text })], "must name an account or a payer"),
    ({ services, filter, page }) => timelineOf(services, filter, page.cursor ?? undefined),
  ).withColumns({ ...times("at"), ...fields("kind", "title", "detail") }),

  search: list("view", z.object({ q: z.string().catch("") }), async ({ db, filter, page }) => {
    const found = await search(db, filter.q, page.cursor ?? undefined);
    return "people" in found ? { data: found.people, next: found.next } : { data: [], next: null };
  }).withColumns(fields("account", "payer", "email")),

  "held-catalog": list("view", z.object({}), async ({ db }) => ({
    data: (await heldCatalog(db))?.impact.examples ?? [],
    next: null,
  })).withColumns(fields("account", "direction", "from", "to", "loses")),

  "leak-months": list("view", z.object({ view: z.string().optional() }), async ({ services, filter }) => {
    const { lines, months, currency } = await readLeaks(services, filter.view);
    const data = lines.flatMap(({ leak = "total", months: figures }) =>
      figures.map(({ value }, index) => ({
        leak,
        month: toIso(months[index] ?? 0).slice(0, 7),
        minorUnits: value,
        currency,
      })),
    );
    return { data, next: null };
  }).withColumns(fields("leak", "month", "minorUnits", "currency")),
};
