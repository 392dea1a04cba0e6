import type { Catalog } from "~/model/catalog";
import type { CatalogImpact } from "~/model/access-change";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

/** Reads the catalog in force. Pass the transaction when inside one. */
export type CatalogReader = (db: Sql) => Promise<Catalog>;

/** It asks the database each time, since another process may have put a new catalog in force. */
export function createCatalogReader(): CatalogReader {
  let last: { body: string; catalog: Catalog } | undefined;
  return async (db) => {
    const query = db.selectFrom("catalogs").select("body").where("state", "=", "in_force");
    const { body } = await query.executeTakeFirstOrThrow();
    if (last?.body !== body) last = { body, catalog: fromJson(body) };
    return last.catalog;
  };
}

export type HeldCatalog = { seq: number; catalog: Catalog; impact: CatalogImpact; heldAt: number };

/** The changed catalog that waits for an admin, if there is one. */
export async function heldCatalog(db: Sql): Promise<HeldCatalog | null> {
  const row = await db.selectFrom("catalogs").selectAll().where("state", "=", "held").executeTakeFirst();
  if (!row?.impact) return null;
  return { seq: row.seq, catalog: fromJson(row.body), impact: fromJson(row.impact), heldAt: row.created_at };
}
