// A sheet's rows under its headings. Each field of JSON inside a cell is a further column, after the file's own.
import { AppError } from "~/platform/errors";
import { isEmptyCell } from "~/reconcile/watched-app/plan-values";
import { cleanCell, isFillerRow } from "../../files/cells";
import { MAX_COLUMNS, parseJsonCell } from "../../files/json";
import type { Sheet, SheetRow } from "../../files/sheet";
import type { HeadedSheet } from "./headings";

const SAMPLE_ROWS = 200;
/** Most users have no plan, so later rows join the sample until each column has this many values. */
const SAMPLE_VALUES = 20;
const MAX_SAMPLE_ROWS = 2000;

/** `length` is how many cells the row has in the file, and `extra` is set if some lie beyond the headings. */
export type TableRow = SheetRow & { length: number; extra: boolean };

export type Table = {
  sheet: Sheet;
  headings: string[];
  /** How many of the columns the file itself has. */
  width: number;
  sample: string[][];
  rows(): AsyncIterable<TableRow>;
};

/** Reads every row once, since a field of JSON or a column's first value may be in the last row. */
export async function surveyTable({ sheet, heading }: HeadedSheet): Promise<Table> {
  const headings = [...heading.cells];
  const width = headings.length;
  const nested = new Map<string, number>();

  function expand({ number, cells: raw, cutOff }: SheetRow): TableRow {
    const cells = heading.cells.map((_, index) => cleanCell(raw[index] ?? ""));
    for (const [index, name] of heading.cells.entries()) {
      for (const [path, value] of parseJsonCell(cells[index] ?? "") ?? []) {
        const key = `${index}.${path}`;
        if (!nested.has(key) && headings.length < MAX_COLUMNS)
          nested.set(key, headings.push(`${name}.${path}`) - 1);
        const place = nested.get(key);
        if (place !== undefined) cells[place] = cleanCell(value);
      }
    }
    return { number, cells, cutOff, length: raw.length, extra: raw.slice(width).some(cleanCell) };
  }

  async function* rows() {
    for await (const row of sheet.rows())
      if (row.number > heading.number && !isFillerRow(row.cells, heading.cells)) yield expand(row);
  }

  const sample: string[][] = [];
  const counts: number[] = [];
  for await (const { cells } of rows()) {
    const isNeeded = (cell: string, index: number) =>
      (counts[index] ?? 0) < SAMPLE_VALUES && !isEmptyCell(cell);
    if (sample.length >= MAX_SAMPLE_ROWS || (sample.length >= SAMPLE_ROWS && !cells.some(isNeeded))) continue;
    sample.push(cells);
    cells.forEach((cell, index) => {
      if (isNeeded(cell, index)) counts[index] = (counts[index] ?? 0) + 1;
    });
  }
  if (sample.length === 0) throw new AppError("invalid", "The file has headings, but no users under them.");
  return { sheet, headings, width, sample, rows };
}

/** The file's own column that holds this one: itself, unless it is a field of JSON. */
export const ownColumnOf = ({ headings, width }: Table, index: number) =>
  index < width ? index : headings.findIndex((name) => headings[index]?.startsWith(`${name}.`));

/** What answers call a column: its heading, or its number if the heading is empty or appears twice. */
export function columnKey({ headings }: Table, index: number): string {
  const heading = headings[index];
  return heading && headings.indexOf(heading) === headings.lastIndexOf(heading) ? heading : String(index + 1);
}

export const sampleValues = ({ sample }: Table, index: number) =>
  sample.map((cells) => cells[index] ?? "").filter((cell) => !isEmptyCell(cell));

const SECRET_HEADING = /password|secret|token|salt|hash|api.?key/i;
const EXAMPLES = 3;
const MAX_EXAMPLE_LENGTH = 40;

/** Exports of users often hold password hashes and tokens, which are never shown. */
export function listExamples(table: Table, index: number): string[] {
  if (SECRET_HEADING.test(table.headings[index] ?? "")) return [];
  const values = new Set(
    sampleValues(table, index).filter((value) => !/^[{[]/.test(value) || !SECRET_HEADING.test(value)),
  );
  return [...values]
    .slice(0, EXAMPLES)
    .map((value) => (value.length > MAX_EXAMPLE_LENGTH ? `${value.slice(0, MAX_EXAMPLE_LENGTH)}…` : value));
}

export function describeColumn(table: Table, index: number): string {
  const heading = `"${table.headings[index]}"`;
  const name =
    columnKey(table, index) === table.headings[index] ? heading : `${heading} (column ${index + 1})`;
  const examples = listExamples(table, index);
  return examples.length > 0 ? `${name}, with values such as ${examples.join(", ")}` : name;
}
