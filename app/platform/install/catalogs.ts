import type { CatalogImpact } from "~/model/access-change";
import type { Catalog } from "~/model/catalog";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

/** Reads the active catalog. Inside a transaction, pass the transaction. */
export type CatalogReader = (db: Sql) => Promise<Catalog>;

/** The reader queries on every call, because another process may have activated a new catalog. */
export function createCatalogReader(): CatalogReader {
  let last: { body: string; catalog: Catalog } | undefined;
  return async (db) => {
    const query = db.selectFrom("catalogs").select("body").where("state", "=", "in_force");
    const { body } = await query.executeTakeFirstOrThrow();
    if (last?.body !== body) last = { body, catalog: fromJson(body) };
    return last.catalog;
  };
}

type HeldCatalogRecord = { seq: number; catalog: Catalog; impact: CatalogImpact; heldAt: number };

/** Returns the changed catalog that is waiting for an admin to release it, if any. */
export async function findHeldCatalog(db: Sql): Promise<HeldCatalogRecord | null> {
  const row = await db.selectFrom("catalogs").selectAll().where("state", "=", "held").executeTakeFirst();
  if (!row?.impact) return null;
  return { seq: row.seq, catalog: fromJson(row.body), impact: fromJson(row.impact), heldAt: row.created_at };
}
