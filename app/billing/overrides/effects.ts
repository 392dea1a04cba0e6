// Finds the overrides that have not ended, but do nothing.
import type { OrphanedOverrides } from "~/model/access-change";
import type { Catalog } from "~/model/catalog";
import { distinct, indexBy } from "~/model/collections";
import { explainNoEffect, findRemovedTarget } from "~/model/override-effect";
import { findActiveCatalog } from "~/platform/install/catalogs";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { buildOverrideQuery, type OverrideRecord, stateOfOverride } from "./state";

export type AssessedOverride = Awaited<ReturnType<typeof withEffects>>[number];

/** Adds `noEffect`: why an override that has not ended does nothing now, or else null. */
export async function withEffects(db: Sql, rows: OverrideRecord[], now: number) {
  const isActive = (row: OverrideRecord) => stateOfOverride(row, now) === "active";
  const accounts = distinct(rows.filter(isActive).map(({ account_id }) => account_id));
  const catalog = accounts.length > 0 && (await findActiveCatalog(db))?.catalog;
  const stored = await inChunks(accounts, (chunk) =>
    db
      .selectFrom("entitlements")
      .select(["account_id", "standing"])
      .where("account_id", "in", chunk)
      .execute(),
  );
  const entitlements = indexBy(stored, ({ account_id }) => account_id);
  return rows.map((row) => {
    const standing = entitlements.get(row.account_id)?.standing;
    const noEffect =
      catalog && isActive(row) ? explainNoEffect(row, standing && fromJson(standing), catalog, now) : null;
    return { ...row, noEffect };
  });
}

/**
 * Counts the overrides that have not ended, for each plan or feature that `catalog` lacks. With `inForce`, it
 * counts only those that a change from there to `catalog` would leave so.
 */
export async function countOrphanedOverrides(
  db: Sql,
  catalog: Catalog,
  now: number,
  inForce?: Catalog,
): Promise<OrphanedOverrides> {
  const groups = await buildOverrideQuery(db, { state: "active" }, now)
    .select(({ fn }) => ["plan", "feature", fn.countAll().as("count")])
    .groupBy(["plan", "feature"])
    .orderBy("plan")
    .orderBy("feature")
    .execute();
  return groups
    .filter((group) => findRemovedTarget(group, catalog) && !(inForce && findRemovedTarget(group, inForce)))
    .map((group) => ({ ...group, count: Number(group.count) }));
}
