// Reads the optional columns of a row. They mean the same in a query, an export and a connector's answer.
import { LRUCache } from "lru-cache";
import type { AppFields, UnreadableCell } from "~/model/app/row";
import { type Catalog, listLimitNames } from "~/model/catalog";
import type { PriceNames } from "~/model/facts";
import { emailKey } from "~/model/links";
import { type ChosenHeadings, FIELD_ROLES, indexOfChosen, normalizeHeading } from "./columns";
import { createAddonParser, parseAmount, parseCount, parsePeriodEnd } from "./field-values";
import { isEmptyCell, parseFlag } from "./plan-values";

const MAX_STORED_TEXT = 200;
/** Most rows repeat a few values, so they share one parsed copy of each. */
const CACHED_VALUES = 1000;

export type FieldOptions = {
  catalog: Catalog;
  prices?: PriceNames[];
  exempt?: { emailDomains: string[] };
  chosen?: ChosenHeadings;
};

/** `role` is one of `FIELD_ROLES`, or `used_FEATURE`. */
export type FieldColumn = { role: string; index: number };

export function chooseFieldColumns(
  headings: string[],
  { catalog, chosen = {} }: FieldOptions,
): FieldColumn[] {
  const plain = headings.map(normalizeHeading);
  const named = new Map(Object.entries(chosen));
  return [...FIELD_ROLES, ...listLimitNames(catalog).map((name) => `used_${name}`)].flatMap((role) => {
    const name = named.get(role);
    const index = name === undefined ? plain.indexOf(normalizeHeading(role)) : indexOfChosen(name, headings);
    return index < 0 ? [] : [{ role, index }];
  });
}

/** PostgreSQL cannot store a NUL character. */
export const toStoredText = (text: string) => text.replaceAll("\0", "").slice(0, MAX_STORED_TEXT);

type CellParser = { parse(text: string): AppFields | undefined; why: string };

function createCellParser(role: string, { catalog, prices = [] }: FieldOptions): CellParser {
  switch (role) {
    case "quantity":
      return {
        parse(text) {
          const quantity = parseCount(text);
          return quantity === undefined ? undefined : { quantity };
        },
        why: "A quantity must be a whole number, or empty if there is no limit.",
      };
    case "period_end":
      return {
        parse: parsePeriodEnd,
        why: "The end of access must be a time such as 2027-01-31 14:00, a date such as 2027-01-31, or Unix seconds or milliseconds.",
      };
    case "addons": {
      const parseAddons = createAddonParser(catalog, prices);
      return {
        parse(text) {
          const addons = parseAddons(text);
          return addons && { addons };
        },
        why: "Each add-on must be the key, name or price of an add-on in the config.",
      };
    }
    case "exempt":
      return {
        parse(text) {
          const flag = parseFlag(text);
          return flag === false ? {} : { exempt: flag ? "Marked as exempt" : toStoredText(text) };
        },
        why: "",
      };
    default:
      return {
        parse(text) {
          const amount = parseAmount(text);
          return amount === undefined ? undefined : { used: { [role.slice("used_".length)]: amount } };
        },
        why: "The amount in use must be a number.",
      };
  }
}

export function createFieldReader(headings: string[], columns: FieldColumn[], options: FieldOptions) {
  const readers = columns.map(({ role, index }) => {
    const { parse, why } = createCellParser(role, options);
    const read = (cell: string): AppFields => {
      if (isEmptyCell(cell)) return role === "addons" ? { addons: [] } : {};
      const unreadable: UnreadableCell = {
        role,
        column: headings[index] ?? role,
        value: toStoredText(cell),
        why,
      };
      return parse(cell.trim()) ?? { unreadable: [unreadable] };
    };
    if (role === "period_end") return { index, read };
    const cache = new LRUCache<string, AppFields>({ max: CACHED_VALUES, memoMethod: read });
    return { index, read: (cell: string) => cache.memo(cell) };
  });
  const domains = options.exempt?.emailDomains ?? [];

  return (cells: (string | null)[], email: string | null): AppFields => {
    const fields: AppFields = {};
    for (const { index, read } of readers) {
      const { used, unreadable, ...others } = read(cells[index] ?? "");
      Object.assign(fields, others);
      if (used) fields.used = fields.used ? { ...fields.used, ...used } : used;
      if (unreadable) fields.unreadable = [...(fields.unreadable ?? []), ...unreadable];
    }
    const domain = domains.find((name) => emailKey(email)?.endsWith(`@${name}`));
    if (domain) fields.exempt ??= `Has an email address at ${domain}`;
    return fields;
  };
}
