import { countDifferences, listDifferences, recentTallies, SHADOW_DAYS } from "~/billing/enforcement/shadow";
import type { Sql } from "~db/database";
import type { PageRequest } from "~db/paging";
import { withEmails } from "~/billing/accounts/people";
import type { SHADOW_LISTS } from "./tabs";

export type ShadowList = (typeof SHADOW_LISTS)[number];

export async function pageOfDifferences(db: Sql, list: ShadowList, page: PageRequest) {
  const { data, next } = await listDifferences(db, { appAllowed: list === "lose" }, page);
  const rows = data.map(({ seq, feature, reason, times, ...row }) => ({
    ...{ seq, feature, reason, times },
    account: row.account_id,
    requestId: row.request_id,
    firstAt: row.first_at,
    lastAt: row.last_at,
  }));
  return { data: await withEmails(db, rows), next };
}

export type ShadowView = Awaited<ReturnType<typeof readShadow>>;

export async function readShadow(db: Sql, list: ShadowList, page: PageRequest, now: number) {
  return {
    list,
    days: SHADOW_DAYS,
    tallies: await recentTallies(db, now),
    counts: {
      lose: await countDifferences(db, { appAllowed: true }),
      gain: await countDifferences(db, { appAllowed: false }),
    },
    differences: await pageOfDifferences(db, list, page),
  };
}
