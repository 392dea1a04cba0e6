import type { Selectable } from "kysely";
import { pageWithEmails } from "~/billing/accounts/people";
import { distinct, indexBy } from "~/model/collections";
import { findActiveCatalog } from "~/platform/install/catalogs";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { findApprovalObstacle } from "./obstacles";
import { parseStoredTerms } from "./terms";

export const APPROVAL_LISTS = ["waiting", "decided"] as const;
export type RequestList = (typeof APPROVAL_LISTS)[number];

function selectRequests(db: Sql, list: RequestList, now: number) {
  return db
    .selectFrom("override_requests")
    .selectAll()
    .where((is) => {
      const waiting = is("state", "=", "waiting").and("expires_at", ">", now);
      return list === "waiting" ? waiting : is.not(waiting);
    });
}

export type ApprovalRequest = Awaited<ReturnType<typeof toRequests>>[number];

async function toRequests(db: Sql, rows: Selectable<Tables["override_requests"]>[], now: number) {
  if (rows.length === 0) return [];
  const parsed = rows.map((row) => ({ ...row, terms: parseStoredTerms(row.terms) }));
  const extended = await inChunks(distinct(parsed.map(({ terms }) => terms.extends_id)), (ids) =>
    db.selectFrom("overrides").selectAll().where("id", "in", ids).execute(),
  );
  const overrides = indexBy(extended, ({ id }): string | null => id);
  const catalog = (await findActiveCatalog(db))?.catalog;

  return parsed.map(({ seq, id, actor, terms, ...row }) => {
    const state = row.state === "waiting" && row.expires_at <= now ? ("lapsed" as const) : row.state;
    const earlier = overrides.get(terms.extends_id);
    return {
      ...{ seq, id, actor, state, ...terms },
      account: row.account_id,
      askedAt: row.created_at,
      expiresAt: row.expires_at,
      /** For an extension, the end that it moves. */
      earlierEnd: earlier?.expires_at ?? null,
      /** Why a waiting request can only be declined or withdrawn. */
      obstacle: state === "waiting" && catalog ? findApprovalObstacle(terms, earlier, catalog, now) : null,
      decidedBy: row.decided_by,
      decidedAt: row.decided_at,
      declineReason: row.decline_reason,
    };
  });
}

/** The waiting requests that can still be approved, newest first. */
export async function listApprovableRequests(db: Sql, now: number, account?: string) {
  let query = selectRequests(db, "waiting", now).orderBy("seq", "desc");
  if (account !== undefined) query = query.where("account_id", "=", account);
  return (await toRequests(db, await query.execute(), now)).filter(({ obstacle }) => obstacle === null);
}

export async function countWaitingApprovals(db: Sql, now: number, account?: string): Promise<number> {
  return (await listApprovableRequests(db, now, account)).length;
}

export async function hasApprovalRequests(db: Sql): Promise<boolean> {
  return (await db.selectFrom("override_requests").select("id").limit(1).executeTakeFirst()) !== undefined;
}

export async function listApprovalRequests(db: Sql, list: RequestList, now: number, page: PageRequest) {
  const { data, next } = await pageOfQuery(selectRequests(db, list, now), page);
  return pageWithEmails(db, { data: await toRequests(db, data, now), next });
}
