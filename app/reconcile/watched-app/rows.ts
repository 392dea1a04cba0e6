// PaidUp's copy of the app's rows, and the accounts and links that follow from them.

import type { Selectable } from "kysely";
import { erasuresOf } from "~/accounts/erased";
import { unlinkedPayersByEmail } from "~/accounts/links";
import { type Moment, settle } from "~/accounts/settle";
import { twoPlans } from "./database";
import type { AppRow } from "~/model/app-comparison";
import type { Target } from "~/platform/jobs/types";
import { emailKey } from "~/model/links";
import { distinct, indexBy } from "~/model/collections";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { newValuesOf, upsertAll } from "~db/insert";
import type { Tables } from "~db/tables";

export type StoredRow = Selectable<Tables["app_rows"]>;

export async function storedRows(db: Sql, accounts: string[]): Promise<Map<string, StoredRow>> {
  const rows = await inChunks(accounts, (chunk) =>
    db.selectFrom("app_rows").selectAll().where("account_id", "in", chunk).execute(),
  );
  return indexBy(rows, ({ account_id }) => account_id);
}

/** `read` names one pass over the app, and when it began. Returns how many of the rows were new to that pass. */
export async function storeRows(tx: Sql, rows: AppRow[], read: { id: string; at: number }): Promise<number> {
  const stored = await storedRows(
    tx,
    rows.map(({ id }) => id),
  );
  const erased = await erasuresOf(
    tx,
    "account",
    rows.map(({ id }) => id),
  );
  const changed = new Map<string, StoredRow>();
  let counted = 0;

  for (const { id, email: given, customer, value, plan } of rows) {
    const email = erased.has(id) ? null : given;
    const before = stored.get(id);
    if (before?.read_by === read.id) {
      if (before.plan !== plan) throw twoPlans(id);
      continue;
    }
    counted += 1;
    // A single row may have been read again while a long pass was under way.
    if (before && before.read_at > read.at) continue;
    const unlinked = before?.email === email && before.customer === customer ? before.unlinked : 1;
    const row = {
      account_id: id,
      email,
      customer,
      value,
      plan,
      read_at: read.at,
      read_by: read.id,
      unlinked,
    };
    const next = { agreed_at: null, agreed_plan: null, ...before, ...row };
    stored.set(id, next);
    changed.set(id, next);
  }

  await upsertAll(tx, "app_rows", [...changed.values()], {
    key: ["account_id"],
    set: ["email", "customer", "value", "plan", "read_at", "read_by", "unlinked"],
  });
  return counted;
}

/** Makes an account of each new row, with its email, and lets its customer column claim the customer. */
export async function linkRows(tx: Sql, moment: Moment, rows: StoredRow[]): Promise<void> {
  if (rows.length === 0) return;
  const ids = rows.map(({ account_id }) => account_id);
  await tx
    .insertInto("accounts")
    .values(
      rows.map(({ account_id: id, email }) => ({
        id,
        email,
        email_key: emailKey(email),
        created_at: moment.now,
      })),
    )
    .onConflict((conflict) =>
      conflict
        .column("id")
        .doUpdateSet(newValuesOf("email", "email_key"))
        .where("excluded.email", "is not", null),
    )
    .execute();
  await tx.updateTable("app_rows").set({ unlinked: 0 }).where("account_id", "in", ids).execute();

  const byEmail = await unlinkedPayersByEmail(tx, distinct(rows.map(({ email }) => emailKey(email))));
  const payers = distinct([...rows.map(({ customer }) => customer), ...byEmail]);
  const targets: Target[] = [...payers.map((payer) => ({ payer })), ...ids.map((account) => ({ account }))];
  await settle(
    tx,
    moment,
    targets.map((target) => ({ target, cause: { kind: "app" } })),
  );
}
