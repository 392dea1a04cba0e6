// PaidUp's copy of the app's rows, and the accounts and links derived from them.

import { type Selectable, sql } from "kysely";
import { loadErasures } from "~/billing/accounts/erased";
import { saveAccountEmails } from "~/billing/accounts/store";
import { loadPayersByAnchor } from "~/billing/facts/store";
import { listUnlinkedPayersByEmail } from "~/billing/links/links";
import type { SettleContext } from "~/billing/settle/load";
import { settle } from "~/billing/settle/settle";
import type { AppFields, AppRow } from "~/model/app/row";
import { applyShape, PLAIN_TABLE, showsHistory } from "~/model/app/table";
import type { Catalog } from "~/model/catalog";
import { distinct, indexBy } from "~/model/collections";
import { emailKey } from "~/model/links";
import { formatCount } from "~/model/text";
import { getState } from "~/platform/install/state";
import type { Target } from "~/platform/jobs/types";
import { isCustomerAccountId, isCustomerId } from "~/stripe/customer-ids";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { upsertAll } from "~db/insert";
import { fromJson, toJson } from "~db/json";
import { lockNames, lockRows } from "~db/locks";
import { countOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { NO_ID } from "./row-parser";
import { mergeAppRows } from "./survey";

type AppRowRecord = Selectable<Tables["app_rows"]>;
export type StoredAppRow = Omit<AppRowRecord, "fields"> & { fields: AppFields };

const toStoredAppRow = (row: AppRowRecord): StoredAppRow => ({
  ...row,
  fields: row.fields === null ? {} : fromJson(row.fields),
});

const toRecord = (row: StoredAppRow): AppRowRecord => ({
  ...row,
  fields: Object.keys(row.fields).length > 0 ? toJson(row.fields) : null,
});

/** The customer column may hold anything, and is indexed. */
const MAX_CUSTOMER_LENGTH = 255;
const MAX_ROWS_NAMED = 5;

export async function loadStoredAppRows(db: Sql, accounts: string[]): Promise<Map<string, StoredAppRow>> {
  const rows = await inChunks(accounts, (chunk) =>
    db.selectFrom("app_rows").selectAll().where("account_id", "in", chunk).execute(),
  );
  return indexBy(rows.map(toStoredAppRow), ({ account_id }) => account_id);
}

export async function listAppRowIdsByEmail(db: Sql, emailKeys: string[]): Promise<string[]> {
  const rows = await inChunks(emailKeys, (chunk) =>
    db
      .selectFrom("accounts")
      .innerJoin("app_rows", "app_rows.account_id", "accounts.id")
      .select("accounts.id")
      .where("accounts.email_key", "in", chunk)
      .execute(),
  );
  return rows.map(({ id }) => id);
}

/**
 * Stores one row for each account. `read` is the id and start of one pass over the app. Returns how many
 * accounts were new to that pass, and whether any has rows that show a history.
 */
export async function storeAppRows(
  tx: Sql,
  rows: AppRow[],
  read: { id: string; at: number },
  catalog: Catalog,
): Promise<{ count: number; hasHistory: boolean }> {
  const named = rows.filter(({ id }) => id !== NO_ID);
  const ids = distinct(named.map(({ id }) => id));
  await lockRows(tx, "app_rows", ids);
  const stored = await loadStoredAppRows(tx, ids);
  const erased = await loadErasures(tx, "account", ids);
  const shape = (await getState(tx, "appShape")) ?? PLAIN_TABLE;
  const changed = new Map<string, StoredAppRow>();
  const result = { count: 0, hasHistory: false };

  for (const raw of named) {
    const { id } = raw;
    const before = stored.get(id);
    const earlier = changed.get(id) ?? (before?.read_by === read.id ? before : undefined);
    const own = applyShape(raw, shape, catalog, read.at);
    if (earlier) result.hasHistory ||= showsHistory(earlier, own);
    else result.count += 1;
    // A recheck may have read this row more recently than a long pass did.
    if (before && before.read_at > read.at) continue;

    const merged = earlier ? mergeAppRows({ ...earlier, id }, own, catalog, read.at) : own;
    const { value, plan, fields } = merged;
    const email = erased.has(id) ? null : merged.email;
    const customer = merged.customer?.replaceAll("\0", "").slice(0, MAX_CUSTOMER_LENGTH) ?? null;
    const unlinked = before?.email === email && before.customer === customer ? before.unlinked : 1;
    const row = { account_id: id, email, customer, value, plan, fields, unlinked };
    const next = {
      agreed_at: null,
      agreed_plan: null,
      ...before,
      ...row,
      read_at: read.at,
      read_by: read.id,
    };
    changed.set(id, next);
  }

  await upsertAll(tx, "app_rows", [...changed.values()].map(toRecord), {
    key: ["account_id"],
    set: ["email", "customer", "value", "plan", "fields", "read_at", "read_by", "unlinked"],
  });
  return result;
}

/** Creates an account for each new row, with its email, and links the customer in its customer column. */
export async function linkAppRows(
  tx: Sql,
  context: SettleContext,
  rows: Pick<StoredAppRow, "account_id" | "email" | "customer">[],
  { run, alsoPayers = [] }: { run?: string; alsoPayers?: string[] },
): Promise<void> {
  if (rows.length + alsoPayers.length === 0) return;
  const ids = rows.map(({ account_id }) => account_id);
  await inChunks(ids, (chunk) =>
    tx.updateTable("app_rows").set({ unlinked: 0 }).where("account_id", "in", chunk).execute(),
  );

  const byEmail = await listUnlinkedPayersByEmail(tx, distinct(rows.map(({ email }) => emailKey(email))));
  const named = distinct(rows.map(({ customer }) => customer));
  // An Accounts v2 id that is not known yet is linked when its customer's facts arrive.
  const byAccountId = await loadPayersByAnchor(tx, named.filter(isCustomerAccountId));
  const payers = distinct([
    ...named.filter(isCustomerId),
    ...byAccountId.values(),
    ...byEmail,
    ...alsoPayers,
  ]);
  await lockNames(tx, payers);
  if (rows.length > 0) await saveAccountEmails(tx, rows, context.now);
  const targets: Target[] = [...payers.map((payer) => ({ payer })), ...ids.map((account) => ({ account }))];
  await settle(
    tx,
    context,
    targets.map((target) => ({ target, cause: { kind: "app", run } })),
  );
}

/** Returns a warning if the customer column of some rows names nothing that could be a payer. */
export async function describeUnknownCustomers(db: Sql): Promise<string | null> {
  const unknown = db
    .selectFrom("app_rows")
    .where(sql<boolean>`(substr(customer, 1, 4) != 'cus_' or customer like '% %')`)
    .where(({ not, exists, selectFrom }) =>
      not(exists(selectFrom("facts").select("id").whereRef("facts.anchor", "=", "app_rows.customer"))),
    );
  const first = await unknown.select("account_id").orderBy("account_id").limit(MAX_ROWS_NAMED).execute();
  if (first.length === 0) return null;
  const count = await countOfQuery(unknown);
  const ids = first.map(({ account_id }) => account_id).join(", ") + (count > first.length ? ", …" : "");
  return `In ${formatCount(count, "row")} of the app (${ids}), the customer is neither a cus_ id nor the acct_ id of a Stripe customer. Such a row is matched by metadata or email, and is not checked for unpaid access.`;
}
