import { loadFactsBy, type PendingFacts } from "~/billing/facts/store";
import { compareText, distinct, groupBy } from "~/model/collections";
import type { LinkChange, StoredLink } from "~/model/links";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";

/** The links of these payers or accounts, by payer. `pending` changes are treated as already stored. */
export async function loadLinks(
  db: Sql,
  column: "payer" | "account_id",
  ids: string[],
  pending: LinkChange[] = [],
): Promise<StoredLink[]> {
  const rows = await inChunks(ids, (chunk) =>
    db
      .selectFrom("links")
      .select(["payer", "account_id as account", "source", "provisional"])
      .where(column, "in", chunk)
      .execute(),
  );
  const changed = new Set(pending.map(({ payer }) => payer));
  const planned = distinct(pending.map(({ to }) => to));
  return [
    ...rows.flatMap((row) => (changed.has(row.payer) ? [] : { ...row, provisional: row.provisional === 1 })),
    ...planned.filter((link) => ids.includes(column === "payer" ? link.payer : link.account)),
  ].sort((a, b) => compareText(a.payer, b.payer));
}

export async function findAccountOfPayer(db: Sql, payer: string): Promise<string | null> {
  return (await loadLinks(db, "payer", [payer]))[0]?.account ?? null;
}

export async function listPayersOfAccount(db: Sql, account: string): Promise<string[]> {
  return (await loadLinks(db, "account_id", [account])).map(({ payer }) => payer);
}

type EmailMatch = { email_key: string | null; account: string };

function listAccountsByEmail(db: Sql, emails: string[]): Promise<EmailMatch[]> {
  return inChunks(emails, (chunk) =>
    db
      .selectFrom("accounts")
      .select(["email_key", "id as account"])
      .where("email_key", "in", chunk)
      .execute(),
  );
}

function soleMatches(matches: EmailMatch[]): Map<string | null, string> {
  const groups = [...groupBy(matches, ({ email_key }) => email_key)];
  return new Map(
    groups.flatMap(([email, group]) => {
      const [only, other] = distinct(group.map(({ account }) => account));
      return only !== undefined && other === undefined ? [[email, only]] : [];
    }),
  );
}

export async function findSoleAccountByEmail(db: Sql, emails: string[]): Promise<Map<string | null, string>> {
  return soleMatches(await listAccountsByEmail(db, emails));
}

/** Suggestions also match through another customer with the same email, because people check out twice. */
export async function suggestAccounts(
  db: Sql,
  emails: string[],
  pending: { facts: PendingFacts; links: LinkChange[] },
): Promise<Map<string | null, string>> {
  const own = await listAccountsByEmail(db, emails);
  const unmatched = emails.filter((email) => !own.some(({ email_key }) => email_key === email));
  const customers = await loadFactsBy(db, "email_key", unmatched, pending.facts);
  const links = await loadLinks(db, "payer", distinct(customers.map(({ payer }) => payer)), pending.links);
  const throughCustomers = customers.flatMap(({ payer, email_key }) =>
    links.filter((link) => link.payer === payer).map(({ account }) => ({ email_key, account })),
  );
  return soleMatches([...own, ...throughCustomers]);
}

export async function listUnlinkedByEmail(
  db: Sql,
  emails: string[],
): Promise<{ payer: string; email: string }[]> {
  const rows = await inChunks(emails, (chunk) =>
    db
      .selectFrom("facts")
      .leftJoin("links", "links.payer", "facts.payer")
      .select(["facts.payer", "email_key as email"])
      .where("email_key", "in", chunk)
      .where("links.payer", "is", null)
      .orderBy("facts.payer")
      .execute(),
  );
  return rows.flatMap(({ payer, email }) => (payer && email ? [{ payer, email }] : []));
}

export async function listUnlinkedPayersByEmail(db: Sql, emails: string[]): Promise<string[]> {
  return (await listUnlinkedByEmail(db, emails)).map(({ payer }) => payer);
}
