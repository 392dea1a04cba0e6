// Parses one cell of an optional column. Each parser returns undefined for a value that it cannot interpret.
import { parse as parseCsv } from "csv-parse/sync";
import { z } from "zod";
import type { AppFields } from "~/model/app/row";
import { type Catalog, grantsFeatures, type Plan } from "~/model/catalog";
import { distinct } from "~/model/collections";
import type { PriceNames } from "~/model/facts";
import { createNameMatcher } from "~/model/inference/words";
import { DAY, SECOND } from "~/model/time";
import { fold, isEmptyCell, listPriceNames } from "./plan-values";

export function parseAmount(cell: string): number | undefined {
  const text = cell.normalize("NFKC");
  const digits = /^\d{1,3}(,\d{3})+$/.test(text) ? text.replaceAll(",", "") : text;
  return /^\d{1,15}(\.\d+)?(e\+?0?\d)?$/i.test(digits) ? Number(digits) : undefined;
}

export function parseCount(text: string): number | undefined {
  // In much of Europe, 1.000 is a thousand.
  if (/^\d{1,3}\.\d{3}$/.test(text)) return undefined;
  const amount = parseAmount(text);
  return Number.isInteger(amount) ? amount : undefined;
}

/** What apps store in place of an end. */
const NO_END = /^(0|-1|\+?infinity|never|000[01]-0[01]-0[01].*|1970-01-01([T ]00:00.*)?)$/i;
const TIMESTAMP =
  /^(\d{4})[-/](\d\d)[-/](\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$/i;
/** JavaScript's and HTTP's own forms, which name the month and the time zone. */
const WITH_MONTH_NAME = /^[a-z]{3},? .*\b\d{4} .*\b(GMT|UTC)/i;
/** Unix time and a time with an offset, as in PostgreSQL's `timestamptz`, name a moment even at midnight. */
const INSTANT = /^[\d.]+$|:\d\d(\.\d+)? ?[+-]\d\d(:?\d\d)?$/;
/** A smaller number may be a spreadsheet's day number, or a date such as 20270105. */
const MIN_UNIX_SECONDS = 1e8;
/** As Unix seconds, this would be a time after the year 5000. */
export const MIN_UNIX_MS = 1e11;
const MAX_TIME = Date.UTC(10_000, 0, 1);

/** A time with no zone is read as UTC. 03/04/2027 is refused, because it has two meanings. */
export function parsePeriodEnd(text: string): AppFields | undefined {
  if (NO_END.test(text)) return {};
  const time = parseTime(text);
  if (!(time > 0 && time < MAX_TIME)) return undefined;
  if (time % DAY !== 0 || INSTANT.test(text)) return { periodEnd: time };
  // Spreadsheets, JavaScript and some databases give a date as midnight.
  return { periodEnd: time, periodEndIsDate: true, ...(text.includes(":") && { periodEndHasTime: true }) };
}

function parseTime(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text)) {
    const number = Number(text);
    if (number < MIN_UNIX_SECONDS) return Number.NaN;
    return Math.round(number < MIN_UNIX_MS ? number * SECOND : number);
  }
  if (WITH_MONTH_NAME.test(text)) return Date.parse(text);
  const [, year, month, day, clock = "00:00", zone = ""] = TIMESTAMP.exec(text) ?? [];
  // Date.parse would turn 30 February into 2 March.
  if (new Date(`${year}-${month}-${day}`).getUTCDate() !== Number(day)) return Number.NaN;
  const offset = /^[+-]/.test(zone) ? `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : "00"}` : "Z";
  return Date.parse(`${year}-${month}-${day}T${clock}${offset}`);
}

const jsonList = z.array(
  z.union([z.string().nullable(), z.object({ name: z.string() }).transform(({ name }) => name)]),
);

/** Reads a JSON list of names or of objects with a name, a PostgreSQL array, or text with commas. */
export function splitList(text: string): string[] | undefined {
  try {
    if (text.startsWith("[")) return distinct(jsonList.parse(JSON.parse(text)));
    const items = text.replace(/^\{(.*)\}$/s, "$1");
    return parseCsv(items, { delimiter: [",", ";", "|"], escape: "\\", trim: true }).flat();
  } catch {
    return undefined;
  }
}

/** The list may hold every item of a subscription, so base plans and ignored prices are left out. */
export function createAddonParser(catalog: Catalog, prices: PriceNames[]) {
  const entries: [string, Plan | "ignored"][] = [
    ...catalog.ignorePrices.map((name): [string, "ignored"] => [name, "ignored"]),
    ...listPriceNames(catalog, prices),
    ...catalog.plans.flatMap((plan) =>
      [...plan.prices, plan.name].map((name): [string, Plan] => [name, plan]),
    ),
    ...catalog.plans.map((plan): [string, Plan] => [plan.key, plan]),
  ];
  const plans = new Map(entries.map(([name, plan]) => [fold(name), plan]));
  const findByName = createNameMatcher(
    catalog.plans.flatMap((plan) => (plan.addon ? [[plan.name, plan]] : [])),
  );

  return (text: string): string[] | undefined => {
    // An add-on's name may itself contain a comma.
    const names = plans.has(fold(text)) ? [text] : splitList(text);
    const found = names
      ?.filter((name) => !isEmptyCell(name))
      .map((name) => plans.get(fold(name)) ?? findByName(name));
    if (!found || found.includes(undefined)) return undefined;
    return distinct(
      found.map((plan) => (typeof plan === "object" && plan.addon && grantsFeatures(plan) ? plan.key : null)),
    ).sort();
  };
}
