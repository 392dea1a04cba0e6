import {
  listOverrides,
  overridesMatching,
  type OverrideRow as StoredOverride,
  stateOfOverride,
} from "~/billing/overrides/overrides";
import { DAY } from "~/model/time";
import type { Sql } from "~db/database";
import { type PageRequest, pageOfQuery } from "~db/paging";
import { withEmails } from "~/billing/accounts/people";
import type { OVERRIDE_LISTS } from "./tabs";

export type OverrideList = (typeof OVERRIDE_LISTS)[number];

const EXPIRING_WITHIN_MS = 7 * DAY;
const MAX_OVERRIDES_OF_ONE = 100;

/** Those expiring are still active. */
function inList(db: Sql, list: OverrideList, now: number) {
  const expiring = { state: "active", endsBefore: now + EXPIRING_WITHIN_MS + 1 } as const;
  return overridesMatching(db, list === "expiring" ? expiring : { state: list }, now);
}

export type OverrideRow = ReturnType<typeof toOverrideRow>;

function toOverrideRow(row: StoredOverride, now: number) {
  const { seq, id, effect, plan, feature, reason, actor, ended_at, expires_at } = row;
  const revoked = row.revoked_by === null ? null : { by: row.revoked_by, reason: row.revoke_reason };
  return {
    ...{ seq, id, effect, plan, feature, reason, actor, revoked },
    account: row.account_id,
    ticket: row.ticket,
    createdAt: row.created_at,
    endsAt: ended_at ?? expires_at,
    state: stateOfOverride(row, now),
    active: stateOfOverride(row, now) === "active",
  };
}

export async function pageOfOverrides(db: Sql, list: OverrideList, now: number, page: PageRequest) {
  const query = inList(db, list, now).selectAll();
  const { data: rows, next } = await pageOfQuery(query, page);
  return {
    data: await withEmails(
      db,
      rows.map((row) => toOverrideRow(row, now)),
    ),
    next,
  };
}

export async function countOverrides(db: Sql, now: number): Promise<Record<OverrideList, number>> {
  const countOf = async (list: OverrideList) => {
    const query = inList(db, list, now).select(({ fn }) => fn.countAll().as("count"));
    return Number((await query.executeTakeFirstOrThrow()).count);
  };
  return {
    active: await countOf("active"),
    expiring: await countOf("expiring"),
    ended: await countOf("ended"),
  };
}

export async function overridesOf(db: Sql, account: string, now: number): Promise<OverrideRow[]> {
  const { data } = await listOverrides(db, { account }, { limit: MAX_OVERRIDES_OF_ONE }, now);
  return data.map((row) => toOverrideRow(row, now));
}
