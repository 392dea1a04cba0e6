import { z } from "zod";
import { accessAt } from "~/model/entitlement";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { DEFAULT_PAGE_SIZE } from "~db/paging";
import { withEmails } from "./people";

export const accountFilterSchema = z.object({
  plan: z.string().optional(),
  status: z
    .enum(["active", "trialing", "grace", "override", "blocked", "free"], "There is no such status.")
    .optional(),
});
type AccountFilter = z.infer<typeof accountFilterSchema>;

/** Lists accounts by id. The cursor is the last id of the previous page. */
export async function listAccounts(db: Sql, filter: AccountFilter, now: number, cursor = "") {
  let query = db.selectFrom("entitlements").select("account_id").where("account_id", ">", cursor);
  if (filter.plan) query = query.where("plan", "=", filter.plan);
  if (filter.status) query = query.where("status", "=", filter.status);

  // The subquery selects the page from one narrow index before any full row is read.
  const rows = await db
    .selectFrom("accounts")
    .innerJoin("entitlements", "entitlements.account_id", "accounts.id")
    .select(["id as account", "name", "standing", "updated_at as changedAt"])
    .where("id", "in", query.orderBy("account_id").limit(DEFAULT_PAGE_SIZE + 1))
    .orderBy("id")
    .execute();
  const data = (await withEmails(db, rows.slice(0, DEFAULT_PAGE_SIZE))).map(({ standing, ...row }) => {
    const { plan, status } = accessAt(fromJson(standing), now);
    return { ...row, plan, status };
  });
  return { data, next: rows.length > data.length ? (data.at(-1)?.account ?? null) : null };
}
