// Parses an export of users into rows that can be compared with Stripe. Ambiguous input is rejected, never
// guessed at.

import { mergeRows } from "~/model/app/several-rows";
import { ColumnTally, describeUnreadableColumn, withoutUnreadableColumns } from "~/model/app/table";
import { distinct } from "~/model/collections";
import { emailKey } from "~/model/links";
import { AppError } from "~/platform/errors";
import { COLUMN_ROLES } from "~/reconcile/watched-app/columns";
import { chooseFieldColumns } from "~/reconcile/watched-app/fields";
import { cleanCell, isFillerRow } from "./cells";
import { findDateOrder, toYearFirst } from "./dates";
import { parseSheets } from "./files";
import { type ExportReadOptions, findLayout } from "./layout";
import { createUserRowReader, type UserRow } from "./user-row";

export type UserExport = {
  rows: UserRow[];
  /** The heading that was read for each role. */
  columns: Record<string, string>;
  ignoredColumns: string[];
  sheet: string | null;
  /** What was not checked. */
  notes: string[];
};

export async function readUserExport(bytes: Buffer, options: ExportReadOptions): Promise<UserExport> {
  const { sheet, heading, columns } = await findLayout(await parseSheets(bytes), options);
  // Only a config can say which products are add-ons.
  const hasAddons = options.catalog.plans.some(({ addon }) => addon);
  const fieldColumns = chooseFieldColumns(heading.cells, options).filter(
    ({ role }) => role !== "addons" || options.chosen.addons !== undefined || hasAddons,
  );
  const toRow = createUserRowReader(heading.cells, columns, fieldColumns, options);
  // Only a status or an end can tell a user's old rows from a row that is wrong.
  const endColumn = fieldColumns.find(({ role }) => role === "period_end")?.index;
  const mayHaveHistory = columns.status !== undefined || endColumn !== undefined;
  const dateOrder = endColumn === undefined ? null : await findDateOrder(sheet, endColumn);
  const clean = (cell: string, index: number) =>
    index === endColumn ? toYearFirst(cleanCell(cell), dateOrder) : cleanCell(cell);
  const users = new Map<string, UserRow>();
  const tally = new ColumnTally();
  const unreadable: UserRow[] = [];

  for await (const { number, cells, cutOff } of sheet.rows()) {
    if (number <= heading.number || isFillerRow(cells, heading.cells)) continue;
    const row = toRow({ number, cells: cells.map(clean), cutOff });
    if (!row) continue;
    tally.add(row);
    if (row.fields.unreadable) unreadable.push(row);
    addUser(users, row, mayHaveHistory, options);
  }
  if (users.size === 0) throw new AppError("invalid", "The file has headings, but no users under them.");

  const shape = { hasHistory: false, unreadableColumns: tally.listUnreadableColumns() };
  // A column that was only found by its heading must not stop the scan, so its bad values become findings.
  for (const row of unreadable) {
    const cell = row.fields.unreadable?.find(({ role }) => Object.hasOwn(options.chosen, role));
    if (!cell) continue;
    const where = `Row ${row.number} has ${JSON.stringify(cell.value)} in the column "${cell.column}".`;
    throw new AppError("invalid", `${where} ${cell.why}`);
  }

  const used = [
    ...COLUMN_ROLES.flatMap((role) => (columns[role] === undefined ? [] : [{ role, index: columns[role] }])),
    ...fieldColumns.filter(({ role }) => !shape.unreadableColumns.some((cell) => cell.role === role)),
  ];
  return {
    rows: [...users.values()].map((row) => withoutUnreadableColumns(row, shape)),
    columns: Object.fromEntries(used.map(({ role, index }) => [role, heading.cells[index]?.trim() ?? ""])),
    ignoredColumns: heading.cells.filter((name, place) => name && !used.some(({ index }) => index === place)),
    sheet: sheet.name,
    notes: shape.unreadableColumns.map(describeUnreadableColumn),
  };
}

/** Merges the rows that describe one user, as a SQL join or a table of subscriptions produces. */
function addUser(
  users: Map<string, UserRow>,
  row: UserRow,
  mayHaveHistory: boolean,
  { catalog, now }: ExportReadOptions,
): void {
  const key = row.id === null ? `who ${emailKey(row.email) ?? row.customers[0]}` : `id ${row.id}`;
  const earlier = users.get(key);
  if (!earlier) return void users.set(key, row);

  const differs =
    earlier.plan !== row.plan && !mayHaveHistory
      ? "plans"
      : row.email && earlier.email && emailKey(row.email) !== emailKey(earlier.email) && "emails";
  if (differs) {
    throw new AppError(
      "invalid",
      `Rows ${earlier.number} and ${row.number} are both ${row.id ?? row.email ?? row.customers[0]}, with different ${differs}. Keep the one that is right.`,
    );
  }
  const email = earlier.email ?? row.email;
  const merged = mergeRows({ ...earlier, email }, { ...row, email }, catalog, now);
  users.set(key, { ...merged, customers: distinct([...earlier.customers, ...row.customers]) });
}
