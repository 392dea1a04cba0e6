// An export of users, as rows that can be compared. What is ambiguous is refused, never guessed.
import { ROLES, type Role } from "~/reconcile/watched-app/columns";
import { emailKey } from "~/model/links";
import { distinct } from "~/model/collections";
import { Refusal } from "~/model/refusal";
import { isFiller, unwrap } from "./cells";
import { sheetsIn } from "./files";
import { findLayout, type Reading } from "./layout";
import { rowReader, type UserRow } from "./user-row";

export type Users = { rows: UserRow[]; columns: Partial<Record<Role, string>>; sheet: string | null };

export async function readExport(bytes: Buffer, reading: Reading): Promise<Users> {
  const { sheet, heading, columns } = await findLayout(await sheetsIn(bytes), reading);
  const toRow = rowReader(heading.cells, columns, reading);
  const users = new Map<string, UserRow>();

  for await (const { number, cells, cutOff } of sheet.rows()) {
    if (number <= heading.number || isFiller(cells, heading.cells)) continue;
    const row = toRow({ number, cells: cells.map(unwrap), cutOff });
    if (row) addUser(users, row);
  }
  if (users.size === 0) throw new Refusal("invalid", "The file has headings, but no users under them.");

  const names = ROLES.flatMap((role) =>
    columns[role] === undefined ? [] : [[role, heading.cells[columns[role]]?.trim()]],
  );
  return { rows: [...users.values()], columns: Object.fromEntries(names), sheet: sheet.name };
}

/** A user on several rows, as a join gives, is one user. */
function addUser(users: Map<string, UserRow>, row: UserRow): void {
  const key = row.id === null ? `who ${emailKey(row.email) ?? row.customers[0]}` : `id ${row.id}`;
  const earlier = users.get(key);
  if (!earlier) return void users.set(key, row);

  const differs =
    earlier.plan !== row.plan
      ? "plans"
      : row.email && earlier.email && emailKey(row.email) !== emailKey(earlier.email) && "emails";
  if (differs) {
    throw new Refusal(
      "invalid",
      `Rows ${earlier.number} and ${row.number} are both ${row.id ?? row.email ?? row.customers[0]}, with different ${differs}. Keep the one that is right.`,
    );
  }
  earlier.email ??= row.email;
  earlier.customers = distinct([...earlier.customers, ...row.customers]);
}
