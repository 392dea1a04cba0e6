import { z } from "zod";
import { findAccountsNamed } from "~/billing/accounts/lookup";
import { pageWithEmails } from "~/billing/accounts/people";
import { groupBy } from "~/model/collections";
import { listActorSpellings } from "~/platform/audit/actors";
import { listAuditBySubjects } from "~/platform/audit/trail";
import { periodBounds, periodSchema } from "~/platform/days";
import type { Sql } from "~db/database";
import { mapPage, type PageRequest, pageOfQuery } from "~db/paging";
import { withEffects } from "./effects";
import { toOverrideView } from "./list";

/** The period matches overrides in force at any time in it. `staff` made, approved or revoked them. */
export const overrideHistoryFilterSchema = periodSchema.extend({
  staff: z.string().optional(),
  account: z.string().optional(),
});
type HistoryFilter = z.infer<typeof overrideHistoryFilterSchema>;

const access = z.object({
  plan: z.string(),
  status: z.string(),
  features: z.record(z.string(), z.union([z.literal(true), z.number()])),
});
const changeSchema = z.object({ before: access, after: access });
export type AccessChange = z.infer<typeof changeSchema>;

function selectOverrides(db: Sql, { staff, ...period }: HistoryFilter, accounts: string[] | null) {
  const { start, end } = periodBounds(period);
  let query = db
    .selectFrom("overrides")
    .where("created_at", "<", end)
    .where(({ fn }) => fn.coalesce("ended_at", "expires_at"), ">=", start);
  if (accounts) query = query.where("account_id", "in", accounts);
  if (!staff) return query;
  const columns = ["actor", "approved_by", "revoked_by"] as const;
  return query.where((is) =>
    is.or(columns.map((column) => is(is.fn("lower", [column]), "in", listActorSpellings(staff)))),
  );
}

export type OverrideHistoryRow = Awaited<ReturnType<typeof listOverrideHistory>>["data"][number];

export async function listOverrideHistory(db: Sql, filter: HistoryFilter, now: number, page: PageRequest) {
  const accounts = filter.account ? await findAccountsNamed(db, filter.account) : null;
  const { data, next } = await pageOfQuery(selectOverrides(db, filter, accounts).selectAll(), page);
  const rows = { data: await withEffects(db, data, now), next };
  const ids = rows.data.map(({ id }) => id);
  // The entitlement before and after comes from the audit trail, where it cannot be edited.
  const entries = groupBy(await listAuditBySubjects(db, ids), ({ subject }) => subject);
  const changeBy = (id: string, ...actions: string[]) =>
    changeSchema.safeParse(entries.get(id)?.find(({ action }) => actions.includes(action))?.details).data ??
    null;

  const history = mapPage(rows, (row) => {
    const view = toOverrideView(row, now);
    return {
      ...view,
      approvedBy: row.approved_by,
      extends: row.extends_id,
      expiresAt: row.expires_at,
      endedAt: view.active ? null : view.endsAt,
      revokedBy: row.revoked_by,
      revokeReason: row.revoke_reason,
      atStart: changeBy(row.id, "override.granted", "override.extended"),
      atRevocation: changeBy(row.id, "override.revoked"),
    };
  });
  return pageWithEmails(db, history);
}
