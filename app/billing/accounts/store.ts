import { emailKey } from "~/model/links";
import type { Sql } from "~db/database";
import { insertNew, newValuesOf } from "~db/insert";

/** Returns the accounts that did not exist. The caller must settle them in the same transaction. */
export function insertMissingAccounts(tx: Sql, ids: string[], now: number) {
  const rows = ids.map((id) => ({ id, created_at: now }));
  return insertNew(tx, "accounts", rows, "id");
}

/** Also creates the missing accounts. A null email leaves the stored one unchanged. */
export async function saveAccountEmails(
  tx: Sql,
  accounts: { account_id: string; email: string | null }[],
  now: number,
): Promise<void> {
  await tx
    .insertInto("accounts")
    .values(
      accounts.map(({ account_id: id, email }) => ({
        id,
        email,
        email_key: emailKey(email),
        created_at: now,
      })),
    )
    .onConflict((conflict) =>
      conflict
        .column("id")
        .doUpdateSet(newValuesOf("email", "email_key"))
        .where("excluded.email", "is not", null),
    )
    .execute();
}
