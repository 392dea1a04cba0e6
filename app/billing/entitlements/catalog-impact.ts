// Plans every account under a catalog that is not in force, to say whom it would affect.

import { setImmediate as nextTurn } from "node:timers/promises";
import { FIRST_TARGET, listTargetsAfter } from "~/billing/accounts/targets";
import { listKnownPrices } from "~/billing/facts/store";
import { countOrphanedOverrides } from "~/billing/overrides/effects";
import { loadAndPlan } from "~/billing/settle/settle";
import { type CatalogImpact, directionOf, extraFeatures, listLimitChanges } from "~/model/access-change";
import type { Catalog } from "~/model/catalog";
import { listCatalogLosses, listLacksForBuyers, listLacksForNewcomers } from "~/model/catalog-losses";
import { indexBy } from "~/model/collections";
import type { SettleResult } from "~/model/decision";
import { findActiveCatalog, isSameCatalog, listCatalogDifferences } from "~/platform/install/catalogs";
import type { Target, TargetCursor } from "~/platform/jobs/types";
import type { Sql } from "~db/database";
import { countPaying } from "./entitlements";

const MAX_EXAMPLES = 200;

type AccountImpact = CatalogImpact["examples"][number];

/** Why the catalog is assessed. Either flag makes every kind of loss count. */
type Grounds = Pick<CatalogImpact, "wasReplaced" | "wasSaved" | "settings"> & { signal?: AbortSignal };

export async function computeCatalogImpact(
  db: Sql,
  catalog: Catalog,
  now: number,
  { wasReplaced, wasSaved, settings = [], signal }: Grounds,
): Promise<CatalogImpact> {
  const impact: CatalogImpact = { paying: await countPaying(db), gaining: 0, losing: 0, examples: [] };
  const active = (await findActiveCatalog(db))?.catalog ?? catalog;
  if (active.rulesEdition < catalog.rulesEdition) impact.correctsRules = true;
  if (wasReplaced) Object.assign(impact, { wasReplaced, lacks: listLacksForBuyers(active, catalog) });
  if (wasSaved) {
    const lacks = impact.lacks?.length
      ? impact.lacks
      : listLacksForNewcomers(active, catalog, await listKnownPrices(db));
    Object.assign(impact, {
      wasSaved,
      lacks,
      settings,
      differences: listCatalogDifferences(active, catalog),
    });
  }
  if (isSameCatalog(active, catalog)) return impact;
  const orphaned = await countOrphanedOverrides(db, catalog, now, active);
  if (orphaned.length > 0) impact.orphaned = orphaned;

  // An account that shares or exchanges a payer is also planned with the other account's batch.
  const counted = new Set<string>();
  for (let cursor: TargetCursor | null = FIRST_TARGET; cursor?.over === "accounts"; await nextTurn()) {
    const { targets, next } = await listTargetsAfter(db, cursor);
    signal?.throwIfAborted();
    const changes =
      wasReplaced || wasSaved
        ? await compareCatalogs(db, targets, active, catalog, now)
        : await compareWithStored(db, targets, catalog, now);
    for (const change of changes.filter(({ direction }) => direction !== "none")) {
      if (counted.has(change.account)) continue;
      counted.add(change.account);
      const count = change.direction === "loss" ? ++impact.losing : ++impact.gaining;
      if (count <= MAX_EXAMPLES) impact.examples.push(change);
    }
    cursor = next;
  }
  impact.examples.sort((a, b) => Number(b.direction === "loss") - Number(a.direction === "loss"));
  return impact;
}

async function planUnder(
  db: Sql,
  targets: Target[],
  catalog: Catalog,
  now: number,
  { keepsLinks = false } = {},
) {
  const context = { catalog, now };
  const requests = targets.map((target) => ({ target, cause: { kind: "catalog" } as const, keepsLinks }));
  const { results } = await loadAndPlan(db, context, requests);
  return results.flatMap(({ account, ...result }) =>
    account === null || result.settledAt === null ? [] : [{ ...result, account }],
  );
}

async function compareWithStored(db: Sql, targets: Target[], catalog: Catalog, now: number) {
  return (await planUnder(db, targets, catalog, now)).map(
    ({ account, before, after }): AccountImpact => ({
      account,
      direction: directionOf(before, after, catalog),
      from: before.plan,
      to: after.plan,
      loses: extraFeatures(before, after),
      limits: listLimitChanges(before, after),
    }),
  );
}

/** Stored entitlements are not used, since during a deploy they may not reflect the active catalog yet. */
export async function compareCatalogs(
  db: Sql,
  targets: Target[],
  active: Catalog,
  catalog: Catalog,
  now: number,
  { keepsLinks = false } = {},
) {
  // Activating a catalog also makes the moves that the brake holds, so they count as its losses.
  const current = indexBy(
    await planUnder(db, targets, active, now, { keepsLinks: true }),
    ({ account }) => account,
  );
  const under = (catalog: Catalog, { billing, entitlements, credits }: SettleResult) => ({
    catalog,
    billing,
    entitlement: entitlements.after,
    credits: credits.balance,
  });
  return (await planUnder(db, targets, catalog, now, { keepsLinks })).flatMap((result): AccountImpact[] => {
    const { account, after } = result;
    const had = current.get(account);
    if (!had) return [];
    const loses = listCatalogLosses(under(active, had), under(catalog, result), now);
    const direction = loses.length > 0 ? "loss" : directionOf(had.after, after, catalog);
    return [
      {
        account,
        direction,
        from: had.after.plan,
        to: after.plan,
        loses,
        limits: listLimitChanges(had.after, after),
      },
    ];
  });
}
