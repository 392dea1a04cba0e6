import { distinct, indexBy } from "~/model/collections";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";

/** An account, or a payer that may have none, with the email that staff know them by. */
export type Person = { account: string | null; payer: string | null; email: string | null };

/** Looks up many payers at once. The function that it returns names each. */
export async function peopleBehind(db: Sql, payers: (string | null)[]) {
  const ids = distinct(payers);
  const links = await inChunks(ids, (chunk) =>
    db
      .selectFrom("links")
      .leftJoin("accounts", "accounts.id", "links.account_id")
      .select(["payer", "account_id", "email"])
      .where("payer", "in", chunk)
      .execute(),
  );
  const facts = await inChunks(ids, (chunk) =>
    db
      .selectFrom("facts")
      .select(["id", "email_key"])
      .where("id", "in", chunk)
      .where("email_key", "is not", null)
      .execute(),
  );
  const [linkOf, factOf] = [indexBy(links, ({ payer }) => payer), indexBy(facts, ({ id }) => id)];

  return (payer: string): Person => ({
    payer,
    account: linkOf.get(payer)?.account_id ?? null,
    email: linkOf.get(payer)?.email ?? factOf.get(payer)?.email_key ?? null,
  });
}

/** Gives each row its account's email or, where the app gave none, one that Stripe has for its payers. */
export async function withEmails<Row extends { account: string | null; email?: string | null }>(
  db: Sql,
  rows: Row[],
) {
  const found = await inChunks(distinct(rows.map(({ account }) => account)), (chunk) =>
    db
      .selectFrom("accounts")
      .leftJoin("links", "links.account_id", "accounts.id")
      .leftJoin("facts", "facts.id", "links.payer")
      .select(({ fn }) => [
        "accounts.id",
        fn.coalesce("accounts.email", fn.min("facts.email_key")).as("email"),
      ])
      .where("accounts.id", "in", chunk)
      .groupBy(["accounts.id", "accounts.email"])
      .execute(),
  );
  const emails = new Map<string | null, string | null>(found.map(({ id, email }) => [id, email]));
  return rows.map((row) => ({ ...row, email: emails.get(row.account) ?? row.email ?? null }));
}
