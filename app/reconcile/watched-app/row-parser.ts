// Turns the text that the app gives into rows. A value that cannot be interpreted is recorded in its row.
import { isAccountId } from "~/model/account-id";
import type { AppRow, UnreadableCell } from "~/model/app/row";
import type { PriceNames } from "~/model/facts";
import { AppError } from "~/platform/errors";
import { type ColumnIndexes, chooseAccessColumn, chooseColumns } from "./columns";
import type { TextTable } from "./drivers/driver";
import { chooseFieldColumns, createFieldReader, toStoredText } from "./fields";
import { ACCESS_KINDS, createPlanParser, isEmptyCell } from "./plan-values";
import type { WatchedApp } from "./types";

/** The id of a row whose own id is empty, too long or not text. Such a row belongs to no account. */
export const NO_ID = "";

export function resolveColumns(headings: string[]): ColumnIndexes & { id: number } {
  const columns = chooseColumns(headings);
  if (columns.id !== undefined) return { ...columns, id: columns.id };
  throw new AppError(
    "invalid",
    `The app's query must return a column named id. It returns: ${headings.join(", ")}.`,
  );
}

const mayNamePrice = ({ fields }: AppRow) =>
  fields.unreadable?.some(({ role }) => role === "plan" || role === "addons");

/** Prices are loaded only once a row has a word that the config does not list. */
export function createRowParser(
  app: WatchedApp,
  headings: string[],
): (table: TextTable) => Promise<AppRow[]> {
  let parse = createCellsParser(app, headings, []);
  let { loadPrices } = app;
  return async (table) => {
    const rows = table.rows.map(parse);
    if (!loadPrices || !rows.some(mayNamePrice)) return rows;
    parse = createCellsParser(app, headings, await loadPrices());
    loadPrices = undefined;
    return table.rows.map(parse);
  };
}

function createCellsParser(app: WatchedApp, headings: string[], prices: PriceNames[]) {
  const { catalog, planValues } = app;
  const columns = resolveColumns(headings);
  const fieldColumns = chooseFieldColumns(headings, app);
  const known = [...Object.values(columns), ...fieldColumns.map(({ index }) => index)];
  app.onIgnoredColumns?.(headings.filter((_, index) => !known.includes(index)));

  const access = chooseAccessColumn(columns, headings);
  const planOf = createPlanParser(catalog, planValues, access.kind, prices);
  const others = ACCESS_KINDS.flatMap((kind) => {
    const index = columns[kind];
    if (index === undefined || kind === access.kind) return [];
    return [{ index, planOf: createPlanParser(catalog, planValues, kind) }];
  });
  const readFields = createFieldReader(headings, fieldColumns, { ...app, prices });
  const free = catalog.defaultPlan.key;

  return (cells: (string | null)[]): AppRow => {
    const text = (index = -1) => (isEmptyCell(cells[index] ?? null) ? null : (cells[index]?.trim() ?? null));
    const ownId = cells[columns.id] ?? "";
    const id = isAccountId(ownId) && !ownId.includes("\ufffd") ? ownId : NO_ID;
    const email = text(columns.email);
    const value = cells[access.index] ?? null;
    const plan = planOf(value);
    const row = { id, email, customer: text(columns.customer), value, fields: readFields(cells, email) };
    const ended =
      plan !== free && others.find((other) => text(other.index) && other.planOf(text(other.index)) === free);
    if (plan !== undefined && !ended) return { ...row, plan };

    const stored = toStoredText(value ?? "");
    const index = ended ? ended.index : access.index;
    const cell: UnreadableCell = {
      role: "plan",
      column: headings[index] ?? "",
      value: toStoredText(cells[index] ?? ""),
      why: ended
        ? `But its plan is ${JSON.stringify(stored)}: make the app return only the plan that the customer really gets.`
        : "Say which plan that is under app.planValues.",
      ...(ended && { ended: true }),
    };
    const unreadable = [cell, ...(row.fields.unreadable ?? [])];
    return { ...row, value: stored, plan: null, fields: { ...row.fields, unreadable } };
  };
}
