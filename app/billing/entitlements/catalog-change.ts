import { FIRST_TARGET, listTargetsAfter } from "~/billing/accounts/targets";
import { backfillLeaks } from "~/billing/leaks/backfill";
import { loadSettleContext } from "~/billing/settle/load";
import { settle } from "~/billing/settle/settle";
import {
  type CatalogImpact,
  listLosses,
  noteOrphanedOverrides,
  type ShownLosses,
  TOLERATED_GROWTH,
} from "~/model/access-change";
import { type Catalog, withAddedPricesOf } from "~/model/catalog";
import { formatCount } from "~/model/text";
import { type AuditAction, recordAudit } from "~/platform/audit/trail";
import type { Config } from "~/platform/config/config";
import { AppError } from "~/platform/errors";
import { findActiveCatalog, findHeldCatalog, isSameCatalog } from "~/platform/install/catalogs";
import { toConfigVersion } from "~/platform/install/config-versions";
import { recordStart } from "~/platform/install/identity";
import { getState, setState } from "~/platform/install/state";
import { enqueue } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { lockNames } from "~db/locks";
import { computeCatalogImpact } from "./catalog-impact";
import {
  type AssessedCatalog,
  insertCatalog,
  putCatalogInForce,
  storeImpact,
  withdrawHeldCatalog,
} from "./catalog-store";
import {
  type ConfigOffer,
  type ConfigReview,
  isWaiting,
  loadConfigState,
  reviewConfig,
  switchConfig,
} from "./config-review";

/** The first catalog of a database is in force at once. */
function buildFileCatalog(services: Services, config: Config, { starting }: { starting: boolean }) {
  return services.db.write(async (tx) => {
    const catalog = config.catalogFor(await recordStart(tx, services, starting));
    if (!(await findActiveCatalog(tx)))
      await insertCatalog(tx, catalog, "in_force", null, services.clock.now());
    return catalog;
  }, "exclusive");
}

/** For a dry run. Returns the config file's catalog and, if it differs from the active one, its impact. */
export async function proposeCatalog(
  services: Services,
): Promise<{ catalog: Catalog; impact: CatalogImpact | null }> {
  const config = services.waitingConfig ?? services.config;
  const inFile = await buildFileCatalog(services, config, { starting: false });
  const { decision, catalog, active } = await reviewConfig(services, { config, occasion: "command" }, inFile);
  if (isSameCatalog(catalog, active)) return { catalog, impact: null };
  if (decision.action === "adopt" || (decision.action === "hold" && !decision.impact.wasSaved))
    return { catalog, impact: decision.impact };
  // The numbers that are stored with a waiting file may be old.
  const impact = await computeCatalogImpact(services.db.read, catalog, services.clock.now(), {
    wasSaved: true,
  });
  return { catalog, impact };
}

const OUTCOMES = { accept: "unchanged", adopt: "adopted", hold: "held", defer: "deferred" } as const;

/**
 * Puts a version of the config file in force, unless it must wait, and sets `services.config` accordingly. Call
 * this at startup, and each time the file changes.
 */
export async function adoptCatalog(
  services: Services,
  options: Partial<ConfigOffer> = {},
): Promise<(typeof OUTCOMES)[keyof typeof OUTCOMES]> {
  const offer: ConfigOffer = {
    config: services.waitingConfig ?? services.config,
    occasion: "start",
    ...options,
  };
  const inFile = await buildFileCatalog(services, offer.config, { starting: true });
  await fillLeakHistory(services);
  const review = await reviewConfig(services, offer, inFile);
  const isCommitted = await services.db.write(async (tx) => {
    // If another process acted meanwhile, the review is out of date.
    if ((await loadConfigState(tx)).revision !== review.revision) return false;
    await commitReview(tx, services, offer, review);
    return true;
  }, "exclusive");
  if (!isCommitted) return adoptCatalog(services, options);
  switchConfig(services, offer.config, review);
  if (review.decision.action === "adopt" && review.decision.impact.orphaned)
    services.log.warn(`A change to the plans is in force.${noteOrphanedOverrides(review.decision.impact)}`);
  return OUTCOMES[review.decision.action];
}

/** Runs before a new catalog takes effect, since the history is valued by the old one. */
async function fillLeakHistory(services: Services): Promise<void> {
  const { db, clock } = services;
  if (await getState(db.read, "hasLeakHistory")) return;
  await backfillLeaks(services);
  await db.write(async (tx) => {
    await setState(tx, "hasLeakHistory", true);
    // Coupons and revenue are in no history, and a settle records them.
    const hasFacts = await tx.selectFrom("facts").select("id").limit(1).executeTakeFirst();
    if (hasFacts) await resettleAll(tx, clock.now());
  }, "exclusive");
}

async function commitReview(tx: Sql, services: Services, offer: ConfigOffer, review: ConfigReview) {
  const { decision, catalog } = review;
  const now = services.clock.now();
  const version = toConfigVersion(offer.config, services.settings);
  const isServersChoice =
    offer.occasion === "command" && review.isBesideServer && decision.action !== "adopt";
  if (!isWaiting(decision) && !isServersChoice) await setState(tx, "configInForce", version);
  if (decision.action === "defer" || (decision.action === "accept" && decision.keepsHeld)) return;

  if (decision.action === "hold") {
    const { seq, impact } = decision;
    await setState(tx, "configHeld", { ...version, wasSaved: impact.wasSaved === true });
    if (seq !== undefined) return storeImpact(tx, { seq, impact });
  }
  const held = await findHeldCatalog(tx);
  if (held?.impact.wasSaved) await recordCatalogAudit(tx, "catalog.withdrawn", held, "system", now);
  await withdrawHeldCatalog(tx);
  if (decision.action === "accept") return;

  const assessed = {
    seq: await insertCatalog(tx, catalog, "held", decision.impact, now),
    impact: decision.impact,
  };
  if (decision.action === "hold") await recordCatalogAudit(tx, "catalog.held", assessed, "system", now);
  else await activateCatalog(tx, { ...assessed, catalog }, "system", now);
}

/** Accounts come and go while a catalog waits, so this computes its impact again. */
export async function reassessHeldCatalog({ db, clock, catalog }: Services): Promise<CatalogImpact | null> {
  const held = await findHeldCatalog(db.read);
  if (!held) return null;
  const proposed = withAddedPricesOf(await catalog(db.read), held.catalog);
  const impact = await computeCatalogImpact(db.read, proposed, clock.now(), held.impact);
  await db.write((tx) => storeImpact(tx, { seq: held.seq, impact }));
  return impact;
}

/**
 * `seq` names the held catalog that the admin reviewed, so that a newer one is never released unseen. A catalog
 * applies to every account, so the release is refused if it would take from one that was not shown.
 */
export async function releaseHeldCatalog(
  services: Services,
  seq: number,
  actor: string,
  shown?: ShownLosses,
): Promise<void> {
  const reviewed = shown ?? listLosses((await getHeldCatalog(services.db.read, seq)).impact);
  const impact = await reassessHeldCatalog(services);
  await getHeldCatalog(services.db.read, seq);
  if (impact && hasUnseenLosses(listLosses(impact), reviewed)) {
    throw new AppError(
      "conflict",
      `It would now take something from ${formatCount(impact.losing, "account")}, and not all of them were shown. Review them, and release it again.`,
    );
  }
  await services.db.write(async (tx) => {
    const held = await getHeldCatalog(tx, seq);
    const version = await getState(tx, "configHeld");
    // Each server whose file this is takes its settings from then on.
    if (held.impact.wasSaved && version) await setState(tx, "configInForce", version);
    await activateCatalog(tx, held, actor, services.clock.now());
  }, "exclusive");
}

function hasUnseenLosses(now: ShownLosses, shown: ShownLosses): boolean {
  if (shown.listed.length < shown.losing) return now.losing > shown.losing * TOLERATED_GROWTH;
  return now.losing > now.listed.length || now.listed.some((account) => !shown.listed.includes(account));
}

/** For a catalog that came from an outdated process. It is held again if such a process starts again. */
export async function discardHeldCatalog(services: Services, seq: number, actor: string): Promise<void> {
  await services.db.write(async (tx) => {
    const held = await getHeldCatalog(tx, seq);
    await withdrawHeldCatalog(tx);
    await recordCatalogAudit(tx, "catalog.discarded", held, actor, services.clock.now());
  }, "exclusive");
}

async function getHeldCatalog(tx: Sql, seq: number) {
  const held = await findHeldCatalog(tx);
  if (held?.seq === seq) return held;
  const next = held ? " A later version is, so review that one." : "";
  throw new AppError("conflict", `This change is no longer waiting.${next}`);
}

async function activateCatalog(
  tx: Sql,
  assessed: AssessedCatalog & { catalog: Catalog },
  actor: string,
  now: number,
): Promise<void> {
  const { active } = await loadConfigState(tx);
  await recordCatalogAudit(tx, "catalog.adopted", assessed, actor, now);
  // Only settings were held, so no account needs settling.
  if (isSameCatalog(assessed.catalog, active)) return withdrawHeldCatalog(tx);
  await putCatalogInForce(tx, assessed.seq, withAddedPricesOf(active, assessed.catalog));
  await setState(tx, "resettlingMovesLinks", true);
  await setState(tx, "comparisonEditedAt", now);
  await resettleAll(tx, now);
}

function recordCatalogAudit(
  tx: Sql,
  action: Extract<AuditAction, `catalog.${string}`>,
  { seq, impact: { gaining, losing, differences, settings } }: AssessedCatalog,
  actor: string,
  at: number,
) {
  const changes = [...(differences ?? []), ...(settings ?? []).map(({ key }) => key)];
  const details = { gaining, losing, ...(changes.length > 0 && { changes }) };
  return recordAudit(tx, { at, actor, action, subject: `catalog ${seq}`, details });
}

export async function resettleAll(tx: Sql, now: number): Promise<void> {
  await setState(tx, "resettling", FIRST_TARGET);
  await enqueue(tx, [{ job: { kind: "resettle" }, runAt: now }]);
}

/** Settles the next batch under the active catalog. Returns false once none is left. */
export function resettleNextBatch(services: Services): Promise<boolean> {
  return services.db.write(async (tx) => {
    await lockNames(tx, ["resettling"]);
    const cursor = await getState(tx, "resettling");
    if (!cursor) return false;
    const context = await loadSettleContext(tx, services);
    const { targets, next } = await listTargetsAfter(tx, cursor);
    const keepsLinks = !(await getState(tx, "resettlingMovesLinks"));
    await settle(
      tx,
      context,
      targets.map((target) => ({ target, cause: { kind: "catalog" }, keepsLinks })),
    );
    await setState(tx, "resettling", next);
    if (!next) await setState(tx, "resettlingMovesLinks", false);
    if (next) await enqueue(tx, [{ job: { kind: "resettle" }, runAt: context.now }]);
    return next !== null;
  });
}
