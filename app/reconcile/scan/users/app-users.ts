import { collectAppRows } from "~/reconcile/watched-app/survey";
import type { WatchedApp } from "~/reconcile/watched-app/types";
import type { UserExport } from "./export";

/** Reads the watched app in place of a file. */
export async function readAppUsers(app: WatchedApp, now: number): Promise<UserExport> {
  const users: UserExport = { rows: [], columns: {}, ignoredColumns: [], sheet: null, notes: [] };
  const onIgnoredColumns = (headings: string[]) => {
    users.ignoredColumns = headings;
  };
  const warn = (note: string) => users.notes.push(note);
  const onHiddenRows = (note: string) => {
    users.mayLackRows = true;
    warn(note);
  };
  const rows = await collectAppRows({ ...app, onIgnoredColumns }, now, onHiddenRows, warn);
  users.rows = rows.map(({ id, email, customer, plan, fields }) => ({
    number: null,
    id,
    email,
    plan,
    fields,
    customers: customer ? [customer] : [],
  }));
  return users;
}
