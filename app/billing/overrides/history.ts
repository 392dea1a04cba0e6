import { z } from "zod";
import { type OverrideRow, stateOfOverride } from "./overrides";
import { entriesAbout } from "~/platform/audit/trail";
import { groupBy } from "~/model/collections";
import type { Sql } from "~db/database";
import { type PageRequest, pageOfQuery } from "~db/paging";
import { withEmails } from "~/billing/accounts/people";
import { boundsOf, periodSchema } from "~/views/period";

/** The period keeps what was in force at any time in it. `staff` made, approved or revoked it. */
export const historyFilterSchema = periodSchema.extend({
  staff: z.string().optional(),
  account: z.string().optional(),
});
type HistoryFilter = z.infer<typeof historyFilterSchema>;

const access = z.object({
  plan: z.string(),
  status: z.string(),
  features: z.record(z.string(), z.union([z.literal(true), z.number()])),
});
const changeSchema = z.object({ before: access, after: access });
export type AccessChange = z.infer<typeof changeSchema>;

function matching(db: Sql, { staff, account, ...period }: HistoryFilter) {
  const { start, end } = boundsOf(period);
  let query = db
    .selectFrom("overrides")
    .where("created_at", "<", end)
    .where(({ fn }) => fn.coalesce("ended_at", "expires_at"), ">=", start);
  if (account) query = query.where("account_id", "=", account);
  if (!staff) return query;
  const columns = ["actor", "approved_by", "revoked_by"] as const;
  return query.where((is) => is.or(columns.map((column) => is(column, "in", [staff, staff.toLowerCase()]))));
}

export type HistoryRow = Awaited<ReturnType<typeof pageOfHistory>>["data"][number];

export async function pageOfHistory(db: Sql, filter: HistoryFilter, now: number, page: PageRequest) {
  const query = matching(db, filter).selectAll();
  const { data: rows, next } = await pageOfQuery(query, page);
  // The entitlement before and after comes from the audit trail, where it cannot be edited.
  const entries = groupBy(
    await entriesAbout(
      db,
      rows.map(({ id }) => id),
    ),
    ({ subject }) => subject,
  );
  const changeBy = (id: string, ...actions: string[]) =>
    changeSchema.safeParse(entries.get(id)?.find(({ action }) => actions.includes(action))?.details).data ??
    null;

  return {
    data: await withEmails(
      db,
      rows.map((row) => ({
        ...toRow(row, now),
        atStart: changeBy(row.id, "override.granted", "override.extended"),
        atRevocation: changeBy(row.id, "override.revoked"),
      })),
    ),
    next,
  };
}

function toRow(row: OverrideRow, now: number) {
  const { seq, id, effect, plan, feature, reason, actor } = row;
  const state = stateOfOverride(row, now);
  return {
    ...{ seq, id, effect, plan, feature, reason, actor, state },
    account: row.account_id,
    ticket: row.ticket,
    approvedBy: row.approved_by,
    extends: row.extends_id,
    createdAt: row.created_at,
    expiresAt: row.expires_at,
    endedAt: state === "active" ? null : (row.ended_at ?? row.expires_at),
    revokedBy: row.revoked_by,
    revokeReason: row.revoke_reason,
  };
}
