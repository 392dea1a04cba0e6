import { appHas } from "~/model/app-rows";
import type { Catalog } from "~/model/catalog";
import type { Access } from "~/model/standing";
import type { Services } from "~/services";
import { storedRows } from "~/watch/rows";

export type AppSide = Awaited<ReturnType<typeof appSide>>;

/** What the user's own app said about an account when it was last read. Null if no app is watched. */
export async function appSide({ db, config }: Services, account: string, access: Access, catalog: Catalog) {
  if (!config.app.watch) return null;
  const row = (await storedRows(db.read, [account])).get(account);
  if (!row) return { row: null };
  const { value, plan, email, customer, read_at: readAt } = row;
  return { row: { value, plan, email, customer, readAt, agrees: appHas(row, access, catalog) } };
}
