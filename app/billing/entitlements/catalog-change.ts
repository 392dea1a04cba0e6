import { setImmediate as nextTurn } from "node:timers/promises";
import { FIRST_TARGET, listTargetsAfter } from "~/billing/accounts/targets";
import { loadSettleContext, loadSettleState } from "~/billing/settle/load";
import { planSettle } from "~/billing/settle/plan";
import { settle } from "~/billing/settle/settle";
import { type CatalogImpact, directionOf, extraFeatures, tripsBrake } from "~/model/access-change";
import type { Catalog } from "~/model/catalog";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { recordStart } from "~/platform/install/identity";
import { getState, setState } from "~/platform/install/state";
import { enqueue } from "~/platform/jobs/queue";
import type { TargetCursor } from "~/platform/jobs/types";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";
import { countPaying } from "./entitlements";

const MAX_EXAMPLES = 200;

/** Returns the config file's catalog and, if it differs from the active one, its impact. */
export async function proposeCatalog(
  services: Services,
  { starting = false } = {},
): Promise<{ catalog: Catalog; impact: CatalogImpact | null }> {
  const { db, config, clock } = services;
  const catalog = await db.write(async (tx) => {
    const proposed = config.catalogFor(await recordStart(tx, services, starting));
    const isFirst = !(await tx.selectFrom("catalogs").select("seq").limit(1).executeTakeFirst());
    if (isFirst) await insertCatalog(tx, proposed, "in_force", null, clock.now());
    return proposed;
  });
  const unchanged = toJson(catalog) === toJson(await services.catalog(db.read));
  return { catalog, impact: unchanged ? null : await computeCatalogImpact(db.read, catalog, clock.now()) };
}

/** Activates the config file's catalog, unless that would trip the brake. Call this once, at startup. */
export async function adoptCatalog(services: Services): Promise<"unchanged" | "adopted" | "held"> {
  const { catalog, impact } = await proposeCatalog(services, { starting: true });
  return services.db.write(async (tx) => {
    const now = services.clock.now();
    const held = await findHeldCatalog(tx);
    const mustWait = impact !== null && tripsBrake(impact.losing, impact.paying);
    if (mustWait && held && toJson(held.catalog) === toJson(catalog)) return "held";

    await tx.updateTable("catalogs").set({ state: "replaced" }).where("state", "=", "held").execute();
    if (impact === null) return "unchanged";
    const seq = await insertCatalog(tx, catalog, "held", impact, now);
    if (mustWait) await recordCatalogAudit(tx, "catalog.held", { seq, impact }, "system", now);
    else await activateCatalog(tx, { seq, impact }, "system", now);
    return mustWait ? "held" : "adopted";
  });
}

/** `seq` names the held catalog that the admin reviewed, so that a newer one is never released unseen. */
export async function releaseHeldCatalog(services: Services, seq: number, actor: string): Promise<void> {
  await services.db.write(async (tx) => {
    const held = await findHeldCatalog(tx);
    if (held?.seq !== seq) throw new AppError("conflict", "This catalog is no longer waiting.");
    await activateCatalog(tx, held, actor, services.clock.now());
  });
}

type AssessedCatalog = { seq: number; impact: CatalogImpact };

async function insertCatalog(
  tx: Sql,
  catalog: Catalog,
  state: "in_force" | "held",
  impact: CatalogImpact | null,
  now: number,
) {
  const row = { body: toJson(catalog), state, impact: impact && toJson(impact), created_at: now };
  return (await tx.insertInto("catalogs").values(row).returning("seq").executeTakeFirstOrThrow()).seq;
}

async function activateCatalog(
  tx: Sql,
  assessed: AssessedCatalog,
  actor: string,
  now: number,
): Promise<void> {
  await tx.updateTable("catalogs").set({ state: "replaced" }).where("state", "=", "in_force").execute();
  await tx.updateTable("catalogs").set({ state: "in_force" }).where("seq", "=", assessed.seq).execute();
  await recordCatalogAudit(tx, "catalog.adopted", assessed, actor, now);
  await resettleAll(tx, now);
}

function recordCatalogAudit(
  tx: Sql,
  action: "catalog.held" | "catalog.adopted",
  { seq, impact }: AssessedCatalog,
  actor: string,
  at: number,
) {
  const details = { gaining: impact.gaining, losing: impact.losing };
  return recordAudit(tx, { at, actor, action, subject: `catalog ${seq}`, details });
}

export async function resettleAll(tx: Sql, now: number): Promise<void> {
  await setState(tx, "resettling", FIRST_TARGET);
  await enqueue(tx, [{ job: { kind: "resettle" }, runAt: now }]);
}

/** Settles the next batch under the active catalog. Returns false once none is left. */
export function resettleNextBatch(services: Services): Promise<boolean> {
  return services.db.write(async (tx) => {
    const cursor = await getState(tx, "resettling");
    if (!cursor) return false;
    const context = await loadSettleContext(tx, services);
    const { targets, next } = await listTargetsAfter(tx, cursor);
    await settle(
      tx,
      context,
      targets.map((target) => ({ target, cause: { kind: "catalog" } })),
    );
    await setState(tx, "resettling", next);
    if (next) await enqueue(tx, [{ job: { kind: "resettle" }, runAt: context.now }]);
    return next !== null;
  });
}

async function computeCatalogImpact(db: Sql, catalog: Catalog, now: number): Promise<CatalogImpact> {
  const context = { catalog, now };
  const impact: CatalogImpact = { paying: await countPaying(db), gaining: 0, losing: 0, examples: [] };
  for (let cursor: TargetCursor | null = FIRST_TARGET; cursor?.over === "accounts"; await nextTurn()) {
    const { targets, next } = await listTargetsAfter(db, cursor);
    const requests = targets.map((target) => ({ target, cause: { kind: "catalog" } as const }));
    const { results } = planSettle(await loadSettleState(db, context, requests), context);
    for (const { account, before, after, settledAt } of results) {
      if (account === null || settledAt === null) continue;
      const direction = directionOf(before, after, catalog);
      if (direction === "none") continue;
      const count = direction === "loss" ? ++impact.losing : ++impact.gaining;
      const example = {
        account,
        direction,
        from: before.plan,
        to: after.plan,
        loses: extraFeatures(before, after),
      };
      if (count <= MAX_EXAMPLES) impact.examples.push(example);
    }
    cursor = next;
  }
  impact.examples.sort((a, b) => Number(b.direction === "loss") - Number(a.direction === "loss"));
  return impact;
}
