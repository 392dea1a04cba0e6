import { setImmediate as nextTurn } from "node:timers/promises";
import { recordAct } from "~/platform/audit/trail";
import { heldCatalog } from "~/platform/install/catalogs";
import { noteStart } from "~/platform/install/identity";
import { recall, remember } from "~/platform/install/state";
import { enqueue } from "~/jobs/queue";
import type { Catalog } from "~/model/catalog";
import { type CatalogImpact, directionOf, surplus, tripsBrake } from "~/model/access-change";
import { decide } from "~/model/decision";
import type { TargetCursor } from "~/platform/jobs/types";
import { Refusal } from "~/model/refusal";
import { accessAt } from "~/model/entitlement";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";
import { countPaying } from "./entitlements";
import { BillingLoader } from "~/accounts/facts";
import { loadAccounts } from "~/accounts/holdings";
import { momentOf, settle } from "~/accounts/settle";
import { FIRST_TARGET, targetsAfter } from "~/billing/accounts/targets";

const MAX_EXAMPLES = 200;

/** The config file's catalog, and what it would change if it is not the one in force. */
export async function proposedCatalog(
  services: Services,
  { starting = false } = {},
): Promise<{ catalog: Catalog; impact: CatalogImpact | null }> {
  const { db, config, clock } = services;
  const catalog = await db.write(async (tx) => {
    const proposed = config.catalogFor(await noteStart(tx, services, starting));
    const isFirst = !(await tx.selectFrom("catalogs").select("seq").limit(1).executeTakeFirst());
    if (isFirst) await insertCatalog(tx, proposed, "in_force", null, clock.now());
    return proposed;
  });
  const unchanged = toJson(catalog) === toJson(await services.catalog(db.read));
  return { catalog, impact: unchanged ? null : await impactOf(db.read, catalog, clock.now()) };
}

/** Puts the config file's catalog in force, unless that would trip the brake. Call it once, at start. */
export async function adoptCatalog(services: Services): Promise<"unchanged" | "adopted" | "held"> {
  const { catalog, impact } = await proposedCatalog(services, { starting: true });
  return services.db.write(async (tx) => {
    const now = services.clock.now();
    const held = await heldCatalog(tx);
    const mustWait = impact !== null && tripsBrake(impact.losing, impact.paying);
    if (mustWait && held && toJson(held.catalog) === toJson(catalog)) return "held";

    await tx.updateTable("catalogs").set({ state: "replaced" }).where("state", "=", "held").execute();
    if (impact === null) return "unchanged";
    const seq = await insertCatalog(tx, catalog, "held", impact, now);
    if (mustWait) await recordCatalogAct(tx, "catalog.held", { seq, impact }, "system", now);
    else await putInForce(tx, { seq, impact }, "system", now);
    return mustWait ? "held" : "adopted";
  });
}

/** `seq` is the held catalog that the admin looked at, so that a newer one is never released unseen. */
export async function releaseCatalog(services: Services, seq: number, actor: string): Promise<void> {
  await services.db.write(async (tx) => {
    const held = await heldCatalog(tx);
    if (held?.seq !== seq) throw new Refusal("conflict", "This catalog is no longer waiting.");
    await putInForce(tx, held, actor, services.clock.now());
  });
}

type Assessed = { seq: number; impact: CatalogImpact };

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

async function putInForce(tx: Sql, assessed: Assessed, actor: string, now: number): Promise<void> {
  await tx.updateTable("catalogs").set({ state: "replaced" }).where("state", "=", "in_force").execute();
  await tx.updateTable("catalogs").set({ state: "in_force" }).where("seq", "=", assessed.seq).execute();
  await recordCatalogAct(tx, "catalog.adopted", assessed, actor, now);
  await resettleAll(tx, now);
}

function recordCatalogAct(
  tx: Sql,
  action: "catalog.held" | "catalog.adopted",
  { seq, impact }: Assessed,
  actor: string,
  at: number,
) {
  const details = { gaining: impact.gaining, losing: impact.losing };
  return recordAct(tx, { at, actor, action, subject: `catalog ${seq}`, details });
}

export async function resettleAll(tx: Sql, now: number): Promise<void> {
  await remember(tx, "resettling", FIRST_TARGET);
  await enqueue(tx, [{ job: { kind: "resettle" }, runAt: now }]);
}

/** Settles one more batch under the catalog in force. Returns false once none is left. */
export function resettleSome(services: Services): Promise<boolean> {
  return services.db.write(async (tx) => {
    const cursor = await recall(tx, "resettling");
    if (!cursor) return false;
    const moment = await momentOf(tx, services);
    const { targets, next } = await targetsAfter(tx, cursor);
    await settle(
      tx,
      moment,
      targets.map((target) => ({ target, cause: { kind: "catalog" } })),
    );
    await remember(tx, "resettling", next);
    if (next) await enqueue(tx, [{ job: { kind: "resettle" }, runAt: moment.now }]);
    return next !== null;
  });
}

async function impactOf(db: Sql, catalog: Catalog, now: number): Promise<CatalogImpact> {
  const impact: CatalogImpact = { paying: await countPaying(db), gaining: 0, losing: 0, examples: [] };
  for (let cursor: TargetCursor | null = FIRST_TARGET; cursor?.over === "accounts"; await nextTurn()) {
    const { targets, next } = await targetsAfter(db, cursor);
    const ids = targets.flatMap((target) => ("account" in target ? [target.account] : []));
    for (const record of await loadAccounts(db, ids, new BillingLoader(db))) {
      if (!record.stored) continue;
      const before = accessAt(record.stored.standing, now);
      const after = accessAt(decide(record, catalog, now).standing, now);
      const direction = directionOf(before, after, catalog);
      if (direction === "none") continue;
      const count = direction === "loss" ? ++impact.losing : ++impact.gaining;
      const example = {
        account: record.account,
        direction,
        from: before.plan,
        to: after.plan,
        loses: surplus(before, after),
      };
      if (count <= MAX_EXAMPLES) impact.examples.push(example);
    }
    cursor = next;
  }
  impact.examples.sort((a, b) => Number(b.direction === "loss") - Number(a.direction === "loss"));
  return impact;
}
