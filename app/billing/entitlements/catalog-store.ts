// The writes to the `catalogs` table.
import type { CatalogImpact } from "~/model/access-change";
import type { Catalog } from "~/model/catalog";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";

export type AssessedCatalog = { seq: number; impact: CatalogImpact };

export async function insertCatalog(
  tx: Sql,
  catalog: Catalog,
  state: "in_force" | "held",
  impact: CatalogImpact | null,
  now: number,
): Promise<number> {
  const row = { body: toJson(catalog), state, impact: impact && toJson(impact), created_at: now };
  return (await tx.insertInto("catalogs").values(row).returning("seq").executeTakeFirstOrThrow()).seq;
}

export async function storeImpact(tx: Sql, { seq, impact }: AssessedCatalog): Promise<void> {
  await tx
    .updateTable("catalogs")
    .set({ impact: toJson(impact) })
    .where("seq", "=", seq)
    .execute();
}

export async function withdrawHeldCatalog(tx: Sql): Promise<void> {
  await tx.updateTable("catalogs").set({ state: "replaced" }).where("state", "=", "held").execute();
}

export async function putCatalogInForce(tx: Sql, seq: number, catalog: Catalog): Promise<void> {
  await tx.updateTable("catalogs").set({ state: "replaced" }).where("state", "=", "in_force").execute();
  await tx
    .updateTable("catalogs")
    .set({ state: "in_force", body: toJson(catalog) })
    .where("seq", "=", seq)
    .execute();
}

/** Added prices are part of the catalog in force, so whatever reads that sees them. */
export async function storeActiveCatalog(tx: Sql, catalog: Catalog): Promise<void> {
  await tx
    .updateTable("catalogs")
    .set({ body: toJson(catalog) })
    .where("state", "=", "in_force")
    .execute();
}
