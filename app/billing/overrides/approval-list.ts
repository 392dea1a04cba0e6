import { pageWithEmails } from "~/billing/accounts/people";
import type { Sql } from "~db/database";
import { countOfQuery, mapPage, type PageRequest, pageOfQuery } from "~db/paging";
import { isSamePersonAsActor } from "./approvals";
import { parseStoredTerms } from "./terms";

export const APPROVAL_LISTS = ["waiting", "decided"] as const;
type RequestList = (typeof APPROVAL_LISTS)[number];

function selectRequests(db: Sql, list: RequestList, now: number) {
  return db.selectFrom("override_requests").where((is) => {
    const waiting = is("state", "=", "waiting").and("expires_at", ">", now);
    return list === "waiting" ? waiting : is.not(waiting);
  });
}

export function countWaitingApprovals(db: Sql, now: number, account?: string): Promise<number> {
  const waiting = selectRequests(db, "waiting", now);
  return countOfQuery(account === undefined ? waiting : waiting.where("account_id", "=", account));
}

export async function hasApprovalRequests(db: Sql): Promise<boolean> {
  return (await db.selectFrom("override_requests").select("id").limit(1).executeTakeFirst()) !== undefined;
}

export async function listApprovalRequests(db: Sql, list: RequestList, now: number, page: PageRequest) {
  const query = selectRequests(db, list, now).selectAll();
  const requests = mapPage(await pageOfQuery(query, page), ({ seq, id, actor, state, ...row }) => ({
    ...{ seq, id, actor, ...parseStoredTerms(row.terms) },
    account: row.account_id,
    state: state === "waiting" && row.expires_at <= now ? ("lapsed" as const) : state,
    askedAt: row.created_at,
    expiresAt: row.expires_at,
    decidedBy: row.decided_by,
    decidedAt: row.decided_at,
    declineReason: row.decline_reason,
  }));
  return pageWithEmails(db, requests);
}

export type ApprovalRequestRow = Awaited<ReturnType<typeof listApprovalRequestsForStaff>>["data"][number];

/** Sets `own` on the staff member's own requests, which they can withdraw but not approve. */
export async function listApprovalRequestsForStaff(
  db: Sql,
  staffEmail: string,
  list: RequestList,
  now: number,
  cursor?: string,
) {
  const { data, next } = await listApprovalRequests(db, list, now, { cursor });
  const marked = data.map(async (row) => ({
    ...row,
    own: await isSamePersonAsActor(db, staffEmail, row.actor),
  }));
  return { data: await Promise.all(marked), next };
}
