// Decides what happens to a version of the config file. It writes nothing.

import { type CatalogImpact, catalogMustWait } from "~/model/access-change";
import { type Catalog, withAddedPricesOf } from "~/model/catalog";
import type { Config } from "~/platform/config/config";
import { MAX_DAYS } from "~/platform/config/schema";
import { listSettingLosses } from "~/platform/config/setting-losses";
import {
  findActiveCatalog,
  findHeldCatalog,
  isSameCatalog,
  wasCatalogReplaced,
} from "~/platform/install/catalogs";
import { fingerprintOf, readConfigVersion } from "~/platform/install/config-versions";
import { listRunningServers } from "~/platform/install/servers";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { computeCatalogImpact } from "./catalog-impact";

/** `save` is a change to the file of the running `server`. `command` is any command other than `serve`. */
export type ConfigOffer = {
  config: Config;
  occasion: "start" | "save" | "command";
  server?: string;
  signal?: AbortSignal;
};

type ConfigDecision =
  /** The catalog is the one in force. `keepsHeld` is set while another server's file is the held one. */
  | { action: "accept"; keepsHeld: boolean }
  | { action: "adopt"; impact: CatalogImpact }
  /** `seq` is set if the same version is already held. */
  | { action: "hold"; impact: CatalogImpact; seq?: number }
  /** Acting on this version would undo what another running server's file says. */
  | { action: "defer" };

/** Everything that a decision depends on and another process may change. */
export async function loadConfigState(db: Sql) {
  const [active, held] = [await findActiveCatalog(db), await findHeldCatalog(db)];
  if (!active) throw new Error("There is no catalog in force.");
  const [inForce, lastHeld] = [await getState(db, "configInForce"), await getState(db, "configHeld")];
  const revision = JSON.stringify([active.seq, active.catalog.addedPrices, held?.seq, inForce?.fingerprint]);
  return { active: active.catalog, held, inForce, lastHeld, revision };
}

export async function reviewConfig(services: Services, offer: ConfigOffer, fileCatalog: Catalog) {
  const { db, clock, settings } = services;
  const { config, occasion } = offer;
  const { active, held, inForce, lastHeld, revision } = await loadConfigState(db.read);
  const catalog = withAddedPricesOf(active, fileCatalog);
  const fingerprint = fingerprintOf(config, settings);
  const others = (await listRunningServers(db.read, db.clock.now())).filter(({ id }) => id !== offer.server);
  const isOthersFile = (version: typeof inForce) =>
    version?.fingerprint !== fingerprint && others.some(({ file }) => file === version?.fingerprint);
  const lastGood =
    readConfigVersion(inForce, settings, config.parseOther) ?? (occasion === "save" ? services.config : null);

  // Only a start on a quiet install shows that the file is complete. Any other read may catch it half saved.
  const wasHeld = lastHeld?.fingerprint === fingerprint;
  const mayBePartial =
    occasion === "save" ||
    others.length > 0 ||
    held?.impact.wasSaved === true ||
    (wasHeld && lastHeld.wasSaved);

  async function decide(): Promise<ConfigDecision> {
    const isHeldCatalog = held !== null && isSameCatalog(held.catalog, catalog);
    const holdsAgain =
      held && isHeldCatalog && ({ action: "hold", seq: held.seq, impact: held.impact } as const);
    if (holdsAgain && wasHeld && held.impact.wasSaved) return holdsAgain;

    const lost = lastGood ? listSettingLosses(lastGood, config) : (held?.impact.settings ?? []);
    const losses = mayBePartial && fingerprint !== inForce?.fingerprint ? lost : [];
    const isActive = isSameCatalog(catalog, active);
    const othersHold = held !== null && isOthersFile(lastHeld);
    if (isActive && losses.length === 0) return { action: "accept", keepsHeld: othersHold };
    if (holdsAgain && mayBePartial && !held.impact.wasSaved && losses.length === 0) return holdsAgain;

    const wasReplaced = !isActive && (await wasCatalogReplaced(db.read, catalog));
    if (othersHold && (wasReplaced || occasion === "command")) return { action: "defer" };
    const impact = await computeCatalogImpact(db.read, catalog, clock.now(), {
      wasReplaced: wasReplaced && occasion !== "save",
      wasSaved: mayBePartial,
      settings: losses,
      signal: offer.signal,
    });
    if (catalogMustWait(impact))
      return holdsAgain && !impact.wasSaved ? { ...holdsAgain, impact } : { action: "hold", impact };
    return wasReplaced && isOthersFile(inForce) ? { action: "defer" } : { action: "adopt", impact };
  }

  return { decision: await decide(), catalog, active, revision, lastGood, isBesideServer: others.length > 0 };
}

export type ConfigReview = Awaited<ReturnType<typeof reviewConfig>>;

/** A saved version waits as a whole. At a start, the brake holds only the catalog. */
export const isWaiting = (decision: ConfigDecision) =>
  decision.action === "defer" || (decision.action === "hold" && decision.impact.wasSaved === true);

/** A file that waits may be used, as long as it takes no access and deletes no record. */
const withoutLosses = (config: Config): Config => ({
  ...config,
  app: { ...config.app, autoFix: "none" },
  retention: { payloadDays: MAX_DAYS, logDays: MAX_DAYS },
});

/** Gives the process the reviewed config or, while that waits, the last good one. */
export function switchConfig(services: Services, config: Config, { decision, lastGood }: ConfigReview): void {
  if (!isWaiting(decision)) Object.assign(services, { config, waitingConfig: undefined });
  else {
    const fallback = services.config === config ? lastGood : services.config;
    services.config = fallback ?? withoutLosses(config);
    services.waitingConfig = config;
  }
}
