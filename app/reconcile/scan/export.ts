// Parses an export of users into rows that can be compared with Stripe. Ambiguous input is rejected, never
// guessed at.
import { distinct } from "~/model/collections";
import { emailKey } from "~/model/links";
import { AppError } from "~/platform/errors";
import { COLUMN_ROLES, type ColumnRole } from "~/reconcile/watched-app/columns";
import { cleanCell, isFillerRow } from "./cells";
import { parseSheets } from "./files";
import { type ExportReadOptions, findLayout } from "./layout";
import { createUserRowReader, type UserRow } from "./user-row";

export type UserExport = {
  rows: UserRow[];
  columns: Partial<Record<ColumnRole, string>>;
  sheet: string | null;
};

export async function readUserExport(bytes: Buffer, options: ExportReadOptions): Promise<UserExport> {
  const { sheet, heading, columns } = await findLayout(await parseSheets(bytes), options);
  const toRow = createUserRowReader(heading.cells, columns, options);
  const users = new Map<string, UserRow>();

  for await (const { number, cells, cutOff } of sheet.rows()) {
    if (number <= heading.number || isFillerRow(cells, heading.cells)) continue;
    const row = toRow({ number, cells: cells.map(cleanCell), cutOff });
    if (row) addUser(users, row);
  }
  if (users.size === 0) throw new AppError("invalid", "The file has headings, but no users under them.");

  const names = COLUMN_ROLES.flatMap((role) =>
    columns[role] === undefined ? [] : [[role, heading.cells[columns[role]]?.trim()]],
  );
  return { rows: [...users.values()], columns: Object.fromEntries(names), sheet: sheet.name };
}

/** Merges rows that describe one user, as a SQL join produces. Throws if their plans or emails differ. */
function addUser(users: Map<string, UserRow>, row: UserRow): void {
  const key = row.id === null ? `who ${emailKey(row.email) ?? row.customers[0]}` : `id ${row.id}`;
  const earlier = users.get(key);
  if (!earlier) return void users.set(key, row);

  const differs =
    earlier.plan !== row.plan
      ? "plans"
      : row.email && earlier.email && emailKey(row.email) !== emailKey(earlier.email) && "emails";
  if (differs) {
    throw new AppError(
      "invalid",
      `Rows ${earlier.number} and ${row.number} are both ${row.id ?? row.email ?? row.customers[0]}, with different ${differs}. Keep the one that is right.`,
    );
  }
  earlier.email ??= row.email;
  earlier.customers = distinct([...earlier.customers, ...row.customers]);
}
