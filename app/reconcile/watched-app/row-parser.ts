// Turns the text that the app gives into rows.
import { isAccountId } from "~/model/account-id";
import type { AppRow } from "~/model/app-row";
import { AppError } from "~/platform/errors";
import { type ColumnIndexes, chooseAccessColumn, chooseColumns } from "./columns";
import type { TextTable } from "./drivers/driver";
import { ACCESS_KINDS, createPlanParser, isEmptyCell } from "./plan-values";
import type { WatchedApp } from "./types";

export const conflictingPlansError = (id: string) =>
  new AppError(
    "invalid",
    `The app's query gives the id ${id} twice, with different plans. It must give one row for each account.`,
  );

export function resolveColumns(headings: string[]): ColumnIndexes & { id: number } {
  const columns = chooseColumns(headings);
  if (columns.id !== undefined) return { ...columns, id: columns.id };
  throw new AppError(
    "invalid",
    `The app's query must return a column named id. It returns: ${headings.join(", ")}.`,
  );
}

export function createRowParser(
  { catalog, planValues }: WatchedApp,
  headings: string[],
): (table: TextTable) => AppRow[] {
  const columns = resolveColumns(headings);
  const access = chooseAccessColumn(columns, headings);
  const planOf = createPlanParser(catalog, planValues, access.kind);
  const others = ACCESS_KINDS.filter((kind) => kind !== access.kind).map((kind) => ({
    index: columns[kind],
    planOf: createPlanParser(catalog, planValues, kind),
  }));
  const free = catalog.defaultPlan.key;
  const invalidCellError = (id: string, index: number | undefined, value: string | null, remedy: string) =>
    new AppError(
      "invalid",
      `The app's row ${id} has ${JSON.stringify(value?.slice(0, 80))} in its column ${headings[index ?? -1]}. ${remedy}`,
    );

  return ({ rows }) =>
    rows.map((cells) => {
      const text = (index: number | undefined) =>
        isEmptyCell(cells[index ?? -1] ?? null) ? null : (cells[index ?? -1]?.trim() ?? null);
      const id = cells[columns.id] ?? "";
      if (!isAccountId(id) || id.includes("\ufffd")) {
        throw new AppError(
          "invalid",
          "A row of the app's query has an id that is empty, too long or not text.",
        );
      }
      const customer = text(columns.customer);
      const value = cells[access.index] ?? null;
      const plan = planOf(value);
      if (plan === undefined)
        throw invalidCellError(id, access.index, value, "Say which plan that is under app.planValues.");
      const contradicting = others.find(
        (other) => plan !== free && text(other.index) && other.planOf(text(other.index)) === free,
      );
      if (contradicting) {
        throw invalidCellError(
          id,
          contradicting.index,
          text(contradicting.index),
          `But its plan is ${JSON.stringify(value)}: make the query return only the plan that the customer really gets.`,
        );
      }
      return { id, email: text(columns.email), customer, value, plan, fields: {} };
    });
}
