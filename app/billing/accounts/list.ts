import { z } from "zod";
import { BillingLoader } from "~/billing/facts/billing-loader";
import { groupLinksByAccount, loadLinks } from "~/billing/links/links";
import { buildOverrideQuery } from "~/billing/overrides/state";
import { type Catalog, planByKey } from "~/model/catalog";
import { type Access, accessAt, allowanceOf } from "~/model/entitlement";
import { monthlyRevenue } from "~/model/revenue";
import { seatFeatureOf } from "~/model/seats";
import { findActiveCatalog } from "~/platform/install/catalogs";
import { getState } from "~/platform/install/state";
import { inChunks } from "~db/batches";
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
  const page = await withEmails(db, rows.slice(0, DEFAULT_PAGE_SIZE));
  const accounts = page.map(({ account }) => account);
  const billingOf = await loadBillingByAccount(db, accounts);
  const paidElsewhere = await listPaidElsewhere(db, accounts, now);
  const stuck = await listStuckAccounts(db, accounts);
  const catalog = (await findActiveCatalog(db))?.catalog;
  const isImported = (await getState(db, "importedAt")) !== undefined;

  const data = page.map(({ standing, ...row }) => {
    const access = accessAt(fromJson(standing), now);
    const billing = billingOf(row.account);
    const { known, hasUnknown } = monthlyRevenue(billing, now);
    // Until the first run, PaidUp has only the subscriptions that webhooks have brought.
    const isUnread = !isImported && billing.subscriptions.length === 0;
    return {
      ...row,
      name: row.name ?? billing.customers.find(({ name }) => name)?.name ?? null,
      plan: access.plan,
      status: access.status,
      isStuck: stuck.has(row.account),
      seats: seatsOf(access, catalog),
      revenue: { known, hasUnknown: hasUnknown || isUnread || paidElsewhere.has(row.account) },
    };
  });
  return { data, next: rows.length > data.length ? (data.at(-1)?.account ?? null) : null };
}

/** Null if the plan has no seats. They include those that add-ons and overrides give. */
function seatsOf({ plan: key, features, quantity }: Access, catalog: Catalog | undefined) {
  const plan = catalog && planByKey(catalog, key);
  const feature = plan && seatFeatureOf(plan);
  const seats = feature ? allowanceOf(features, feature) : quantity;
  return seats === true ? ("unlimited" as const) : (seats ?? null);
}

async function loadBillingByAccount(db: Sql, accounts: string[]) {
  const links = await loadLinks(db, "account_id", accounts);
  const loader = new BillingLoader(db);
  await loader.load(links.map(({ payer }) => payer));
  const linksOf = groupLinksByAccount(links);
  return (account: string) => loader.ofAccount(account, linksOf(account));
}

/** Those known to get less than they should, even if staff have snoozed or dismissed that. */
async function listStuckAccounts(db: Sql, accounts: string[]): Promise<Set<string | null>> {
  const rows = await inChunks(accounts, (chunk) =>
    db
      .selectFrom("findings")
      .select("account_id")
      .where("account_id", "in", chunk)
      .where("stuck", "=", 1)
      .where("state", "in", ["open", "dismissed"])
      .where("live_key", "is not", null)
      .execute(),
  );
  return new Set(rows.map(({ account_id }) => account_id));
}

async function listPaidElsewhere(db: Sql, accounts: string[], now: number): Promise<Set<string>> {
  const rows = await inChunks(accounts, (chunk) =>
    buildOverrideQuery(db, { state: "active" }, now)
      .select("account_id")
      .where("account_id", "in", chunk)
      .where("category", "=", "paid_elsewhere")
      .execute(),
  );
  return new Set(rows.map(({ account_id }) => account_id));
}
