import { pageWithEmails } from "~/billing/accounts/people";
import { DAY } from "~/model/time";
import { findActiveCatalog } from "~/platform/install/catalogs";
import type { Sql } from "~db/database";
import { countOfQuery, mapPage, type PageRequest, pageOfQuery } from "~db/paging";
import { type AssessedOverride, countOrphanedOverrides, withEffects } from "./effects";
import { buildOverrideQuery, type OverrideFilter, stateOfOverride } from "./state";

export const OVERRIDE_LISTS = ["active", "expiring", "orphaned", "ended"] as const;
type OverrideList = (typeof OVERRIDE_LISTS)[number];

const EXPIRING_WITHIN_MS = 7 * DAY;
const MAX_OVERRIDES_PER_ACCOUNT = 100;

/** The overrides whose plan or feature the plans in force no longer have. */
export async function loadOrphanedOverrides(db: Sql, now: number) {
  const active = await findActiveCatalog(db);
  return active ? countOrphanedOverrides(db, active.catalog, now) : [];
}

/** The expiring and orphaned lists are subsets of the active list. */
async function filterOf(db: Sql, list: OverrideList, now: number): Promise<OverrideFilter> {
  if (list === "expiring") return { state: "active", endsBy: now + EXPIRING_WITHIN_MS };
  return list === "orphaned"
    ? { state: "active", targets: await loadOrphanedOverrides(db, now) }
    : { state: list };
}

export async function listOverrides(db: Sql, filter: OverrideFilter, page: PageRequest, now: number) {
  const { data, next } = await pageOfQuery(buildOverrideQuery(db, filter, now).selectAll(), page);
  return { data: await withEffects(db, data, now), next };
}

export type OverrideView = ReturnType<typeof toOverrideView>;

export function toOverrideView(row: AssessedOverride, now: number) {
  const { seq, id, effect, plan, feature, add, quantity, category, reason, ticket, actor } = row;
  const state = stateOfOverride(row, now);
  const endsAt = row.ended_at ?? row.expires_at;
  return {
    ...{ seq, id, effect, plan, feature, add, quantity, category, reason, ticket, actor, state, endsAt },
    account: row.account_id,
    active: state === "active",
    noEffect: row.noEffect,
    createdAt: row.created_at,
    revoked: row.revoked_by === null ? null : { by: row.revoked_by, reason: row.revoke_reason },
  };
}

export async function listOverrideViews(db: Sql, list: OverrideList, now: number, page: PageRequest) {
  const rows = await listOverrides(db, await filterOf(db, list, now), page, now);
  return pageWithEmails(
    db,
    mapPage(rows, (row) => toOverrideView(row, now)),
  );
}

export async function countOverrides(db: Sql, now: number): Promise<Record<OverrideList, number>> {
  const countOf = async (list: OverrideList) =>
    countOfQuery(buildOverrideQuery(db, await filterOf(db, list, now), now));
  return {
    active: await countOf("active"),
    expiring: await countOf("expiring"),
    orphaned: await countOf("orphaned"),
    ended: await countOf("ended"),
  };
}

export async function listAccountOverrides(db: Sql, account: string, now: number): Promise<OverrideView[]> {
  const { data } = await listOverrides(db, { account }, { limit: MAX_OVERRIDES_PER_ACCOUNT }, now);
  return data.map((row) => toOverrideView(row, now));
}
