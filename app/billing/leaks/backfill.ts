// Fills the leak ledger, once, from the findings and entitlement history of a release that had none.
import { loadSettleContext } from "~/billing/settle/load";
import { type Catalog, planByKey } from "~/model/catalog";
import { distinct, groupBy } from "~/model/collections";
import type { StoredEntitlement } from "~/model/entitlement";
import type { LeakInterval } from "~/model/leaks/kinds";
import { advanceLedger } from "~/model/leaks/ledger";
import type { LeakSnapshot } from "~/model/leaks/snapshot";
import { parseStoredCatalog } from "~/platform/install/catalogs";
import type { Target } from "~/platform/jobs/types";
import type { Services } from "~/platform/services";
import { chunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { loadLeakStates } from "./load";
import { saveIntervals } from "./store";

const TARGETS_PER_WRITE = 100;

type Version = { at: number; standing: StoredEntitlement; isConfigEdit: boolean };

/** A target that has intervals is skipped, so a start that was interrupted goes on where it stopped. */
export async function backfillLeaks(services: Services): Promise<void> {
  const { db } = services;
  const stored = await db.read.selectFrom("catalogs").select("body").orderBy("seq", "desc").execute();
  const catalogs = stored.map(({ body }) => parseStoredCatalog(body));
  for (const targets of chunks(await listTargetsThatLeaked(db.read), TARGETS_PER_WRITE)) {
    await db.write(async (tx) => {
      const requests = targets.map((target) => ({ target }));
      const states = await loadLeakStates(tx, await loadSettleContext(tx, services), requests);
      const versions = await loadVersions(tx, distinct(states.map(({ snapshot }) => snapshot.account)));
      const changes = states
        .filter(({ intervals }) => intervals.length === 0)
        .map(({ snapshot }) => {
          const past = rebuildSnapshots(snapshot, versions.get(snapshot.account ?? "") ?? [], catalogs);
          return { before: [], after: [...past, snapshot].reduce<LeakInterval[]>(advanceLedger, []) };
        });
      await saveIntervals(tx, changes);
    }, "exclusive");
  }
}

async function listTargetsThatLeaked(db: Sql): Promise<Target[]> {
  const ofFindings = await db
    .selectFrom("findings")
    .leftJoin("links", "links.payer", "findings.payer")
    .select(({ fn }) => [
      fn.coalesce("findings.account_id", "links.account_id").as("account"),
      "findings.payer",
    ])
    .distinct()
    .execute();
  const given = await db
    .selectFrom("overrides")
    .select("account_id as account")
    .union(db.selectFrom("entitlement_changes").select("account_id as account").where("in_grace", "=", 1))
    .execute();
  const accounts = distinct([...ofFindings, ...given].map(({ account }) => account));
  const payers = distinct(ofFindings.map(({ account, payer }) => (account === null ? payer : null)));
  return [...accounts.map((account) => ({ account })), ...payers.map((payer) => ({ payer }))];
}

async function loadVersions(db: Sql, accounts: string[]): Promise<Map<string, Version[]>> {
  if (accounts.length === 0) return new Map();
  const rows = await db
    .selectFrom("entitlement_changes")
    .select(["account_id", "at", "standing", "cause"])
    .where("account_id", "in", accounts)
    .orderBy("version")
    .execute();
  const versions = rows.map(({ account_id, at, standing, cause }) => ({
    account: account_id,
    at,
    standing: fromJson(standing),
    isConfigEdit: fromJson(cause).kind === "catalog",
  }));
  return groupBy(versions, ({ account }) => account);
}

/** One snapshot for each earlier time at which a finding or a grant began or ended. */
function rebuildSnapshots(present: LeakSnapshot, versions: Version[], catalogs: Catalog[]): LeakSnapshot[] {
  const times = distinct([
    ...present.findings.flatMap(({ since, closedAt }) => [since, closedAt]),
    ...versions.flatMap(({ at, standing: { grants, blocks } }) => [
      at,
      ...[...grants, ...blocks].map(({ until }) => until),
    ]),
  ]);
  return times
    .filter((at) => at < present.at)
    .sort((a, b) => a - b)
    .map((at) => {
      const version = versions.findLast((each) => each.at <= at);
      const standing = version?.standing ?? null;
      // A plan's key may have been renamed since.
      const hasPlans = (catalog: Catalog) =>
        standing?.grants.every(({ plan }) => plan === null || planByKey(catalog, plan)) ?? true;
      return {
        ...present,
        at,
        standing,
        row: null,
        catalog: [present.catalog, ...catalogs].find(hasPlans) ?? present.catalog,
        followsConfigEdit: version?.at === at && version.isConfigEdit,
        isRebuilt: true,
      };
    });
}
