import { isBehind } from "~/admin/keys/keys";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { type PageRequest, pageOfQuery } from "~db/paging";
import { withEmails } from "~/billing/accounts/people";
import type { REQUEST_LISTS } from "~/views/tabs";

type RequestList = (typeof REQUEST_LISTS)[number];

function inList(db: Sql, list: RequestList, now: number) {
  return db.selectFrom("override_requests").where((is) => {
    const waiting = is("state", "=", "waiting").and("expires_at", ">", now);
    return list === "waiting" ? waiting : is.not(waiting);
  });
}

export async function countWaiting(db: Sql, now: number, account?: string): Promise<number> {
  let query = inList(db, "waiting", now).select(({ fn }) => fn.countAll().as("count"));
  if (account !== undefined) query = query.where("account_id", "=", account);
  return Number((await query.executeTakeFirstOrThrow()).count);
}

export async function pageOfRequests(db: Sql, list: RequestList, now: number, page: PageRequest) {
  const query = inList(db, list, now).selectAll();
  const { data: rows, next } = await pageOfQuery(query, page);
  const requests = rows.map(({ seq, id, actor, state, ...row }) => ({
    ...{ seq, id, actor, ...fromJson(row.terms) },
    account: row.account_id,
    state: state === "waiting" && row.expires_at <= now ? ("lapsed" as const) : state,
    askedAt: row.created_at,
    expiresAt: row.expires_at,
    decidedBy: row.decided_by,
    decidedAt: row.decided_at,
    declineReason: row.decline_reason,
  }));
  return { data: await withEmails(db, requests), next };
}

export type RequestRow = Awaited<ReturnType<typeof requestsFor>>["data"][number];

/** Marks the requests that are the reader's own, which they can withdraw but not approve. */
export async function requestsFor(db: Sql, reader: string, list: RequestList, now: number, cursor?: string) {
  const { data, next } = await pageOfRequests(db, list, now, { cursor });
  const marked = data.map(async (row) => ({ ...row, own: await isBehind(db, reader, row.actor) }));
  return { data: await Promise.all(marked), next };
}
