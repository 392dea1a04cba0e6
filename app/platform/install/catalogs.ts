import { isDeepStrictEqual } from "node:util";
import { sql } from "kysely";
import type { CatalogImpact } from "~/model/access-change";
import type { Catalog } from "~/model/catalog";
import { distinct } from "~/model/collections";
import type { Config } from "~/platform/config/config";
import type { Settings } from "~/platform/config/settings";
import type { Sql } from "~db/database";
import { fromJson, type Json } from "~db/json";
import { precompile } from "~db/precompiled";
import { fingerprintOf } from "./config-versions";
import { getState } from "./state";

/** A catalog that 0.1.0 stored lacks the newer keys, and gets the values that describe how it behaved. */
export function parseStoredCatalog(body: Json<Catalog>): Catalog {
  const stored = fromJson(body);
  if (stored.rulesEdition !== undefined) return stored;
  return {
    ...stored,
    policy: { ...stored.policy, invoicedGraceDays: stored.policy.graceDays, onUnpaidInvoice: "keep" },
    link: { ...stored.link, clientReferenceId: true },
    rulesEdition: 1,
  };
}

/** Reads the active catalog. Inside a transaction, pass the transaction. */
export type CatalogReader = (db: Sql) => Promise<Catalog>;

const loadCatalogsInForce = precompile((db) =>
  db.selectFrom("catalogs").select("body").where("state", "=", sql.lit("in_force")),
);

/** The reader queries on every call, because another process may have activated a new catalog. */
export function createCatalogReader(): CatalogReader {
  let last: { body: string; catalog: Catalog } | undefined;
  return async (db) => {
    const body = (await loadCatalogsInForce(db))[0]?.body;
    if (!body) throw new Error("No catalog is in force.");
    if (last?.body !== body) last = { body, catalog: parseStoredCatalog(body) };
    return last.catalog;
  };
}

type HeldCatalogRecord = { seq: number; catalog: Catalog; impact: CatalogImpact; heldAt: number };

/** Returns the changed catalog that is waiting for an admin to release it, if any. */
export async function findHeldCatalog(db: Sql): Promise<HeldCatalogRecord | null> {
  const row = await db.selectFrom("catalogs").selectAll().where("state", "=", "held").executeTakeFirst();
  if (!row?.impact) return null;
  return {
    seq: row.seq,
    catalog: parseStoredCatalog(row.body),
    impact: fromJson(row.impact),
    heldAt: row.created_at,
  };
}

/** The order of a plan's features makes no difference. */
export const isSameCatalog = (a: Catalog, b: Catalog) => listCatalogDifferences(a, b).length === 0;

/** Names the keys of the config file in which two catalogs differ. */
export function listCatalogDifferences(a: Catalog, b: Catalog): string[] {
  const [left, right] = [toConfigKeys(a), toConfigKeys(b)];
  const names = distinct([...left.keys(), ...right.keys()]);
  const differences = names.filter((name) => !isDeepStrictEqual(left.get(name), right.get(name)));
  const sharedPlans = (own: Catalog, other: Map<string, unknown>) =>
    own.plans.map(({ key }) => key).filter((key) => other.has(`plans.${key}`));
  const isSameOrder = isDeepStrictEqual(sharedPlans(a, right), sharedPlans(b, left));
  return isSameOrder ? differences : [...differences, "the order of plans"];
}

function toConfigKeys({ plans, defaultPlan, features, ignorePrices, policy, link, rulesEdition }: Catalog) {
  const granted = new Set(plans.flatMap((plan) => Object.keys(plan.features)));
  return new Map<string, unknown>([
    ...plans.map((plan) => [`plans.${plan.key}`, [plan, plan.key === defaultPlan.key]] as const),
    ["the features that no plan grants", features.filter((name) => !granted.has(name)).sort()],
    ["ignorePrices", ignorePrices],
    ["the edition of PaidUp's rules", rulesEdition],
    ...Object.entries(policy).map(([name, value]) => [`policy.${name}`, value] as const),
    ...Object.entries(link).map(([name, value]) => [`link.${name}`, value] as const),
  ]);
}

export async function findActiveCatalog(db: Sql): Promise<{ seq: number; catalog: Catalog } | null> {
  const row = await db.selectFrom("catalogs").selectAll().where("state", "=", "in_force").executeTakeFirst();
  return row ? { seq: row.seq, catalog: parseStoredCatalog(row.body) } : null;
}

export async function wasCatalogReplaced(db: Sql, catalog: Catalog): Promise<boolean> {
  const rows = await db
    .selectFrom("catalogs")
    .select("body")
    .distinct()
    .where("state", "=", "replaced")
    .execute();
  return rows.some(({ body }) => isSameCatalog(parseStoredCatalog(body), catalog));
}

type CatalogStatus = {
  /** The keys in which this process's config file differs from what is in force. */
  differences: string[];
  /** `isFromFile` is false if another process proposed the held catalog. */
  held: (HeldCatalogRecord & { isFromFile: boolean }) | null;
};

export async function loadCatalogStatus(
  db: Sql,
  { config, waitingConfig, settings }: { config: Config; waitingConfig?: Config; settings: Settings },
): Promise<CatalogStatus> {
  const [active, held] = [await findActiveCatalog(db), await findHeldCatalog(db)];
  if (!active) return { differences: [], held: null };
  const file = waitingConfig ?? config;
  const inFile = file.catalogFor((await getState(db, "firstStart")) ?? active.catalog.policy.creditsSince);
  const isFromFile = held?.impact.wasSaved
    ? (await getState(db, "configHeld"))?.fingerprint === fingerprintOf(file, settings)
    : held !== null && isSameCatalog(held.catalog, inFile);
  const changed = Object.keys({ ...config.values, ...file.values })
    .filter((name) => config.values[name] !== file.values[name])
    .map((name) => name.split(".").slice(0, 2).join("."));
  return {
    differences: distinct([...listCatalogDifferences(active.catalog, inFile), ...changed]),
    held: held && { ...held, isFromFile },
  };
}
