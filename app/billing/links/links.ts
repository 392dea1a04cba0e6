import { BillingLoader } from "~/billing/facts/billing-loader";
import { loadFactsBy, type PendingFacts } from "~/billing/facts/store";
import { compareText, distinct, groupBy } from "~/model/collections";
import { accountsOf, type Link, type LinkChange, type StoredLink } from "~/model/links";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";

/**
 * The links of these payers or accounts, by payer. An account's links include those in which it has a share.
 * `pending` changes are treated as already stored.
 */
export async function loadLinks(
  db: Sql,
  column: "payer" | "account_id",
  ids: string[],
  pending: LinkChange[] = [],
): Promise<StoredLink[]> {
  const rows = await inChunks(ids, (chunk) =>
    db
      .selectFrom("links")
      .leftJoin("link_shares as shares", "shares.payer", "links.payer")
      .select(["links.payer", "links.account_id as account", "source", "provisional"])
      .select(["shares.object_id as object", "shares.account_id as sharer"])
      .where("links.payer", "in", column === "payer" ? chunk : selectPayersOf(db, chunk))
      .execute(),
  );
  const links = new Map<string, StoredLink>();
  for (const { payer, account, source, provisional, object, sharer } of rows) {
    const link = links.get(payer) ?? { payer, account, source, provisional: provisional === 1, shares: [] };
    links.set(payer, link);
    // Two chunks of accounts can return the same link.
    if (object !== null && sharer !== null && !link.shares.some((share) => share.object === object))
      link.shares.push({ object, account: sharer });
  }
  for (const { shares } of links.values()) shares.sort((a, b) => compareText(a.object, b.object));

  const wanted = new Set(ids);
  for (const { payer, to } of pending) {
    links.delete(payer);
    if (to && (column === "payer" ? [payer] : accountsOf(to)).some((id) => wanted.has(id)))
      links.set(payer, to);
  }
  return [...links.values()].sort((a, b) => compareText(a.payer, b.payer));
}

/** Each of these accounts with each payer that pays for it. A pair may appear more than once. */
export const selectLinkedPairs = (db: Sql, accounts: string[]) =>
  db
    .selectFrom("links")
    .select(["payer", "account_id"])
    .where("account_id", "in", accounts)
    .unionAll(
      db.selectFrom("link_shares").select(["payer", "account_id"]).where("account_id", "in", accounts),
    );

export const selectPayersOf = (db: Sql, accounts: string[]) =>
  db.selectFrom(selectLinkedPairs(db, accounts).as("linked")).select("linked.payer");

/** When each account last got a payer from metadata or a reference that its row in the app does not confirm. */
export async function loadUnconfirmedLinkTimes(
  db: Sql,
  accounts: string[],
): Promise<Map<string | null, number>> {
  const rows = await inChunks(accounts, (chunk) => {
    const columns = ["payer", "account_id", "created_at"] as const;
    const fromStripe = db
      .selectFrom("links")
      .select(columns)
      .where("account_id", "in", chunk)
      .where("source", "in", ["metadata", "client_reference_id"])
      .unionAll(db.selectFrom("link_shares").select(columns).where("account_id", "in", chunk));
    return db
      .selectFrom(fromStripe.as("linked"))
      .leftJoin("app_rows", (join) =>
        join
          .onRef("app_rows.account_id", "=", "linked.account_id")
          .onRef("app_rows.customer", "=", "linked.payer"),
      )
      .select(["linked.account_id", "linked.created_at"])
      .where("app_rows.account_id", "is", null)
      .orderBy("linked.created_at")
      .execute();
  });
  return new Map(rows.map(({ account_id, created_at }) => [account_id, created_at]));
}

/** Returns a function that gives those of the links in which an account has a part. */
export function groupLinksByAccount(links: StoredLink[]): (account: string) => StoredLink[] {
  const parts = links.flatMap((link) => accountsOf(link).map((account) => ({ account, link })));
  const groups = groupBy(parts, ({ account }) => account);
  return (account) => groups.get(account)?.map(({ link }) => link) ?? [];
}

/** What Stripe has for the account. Of a customer that pays for several accounts, it has only its own part. */
export async function loadAccountBilling(db: Sql, account: string) {
  const links = await loadLinks(db, "account_id", [account]);
  const payers = links.map(({ payer }) => payer);
  const loader = new BillingLoader(db);
  await loader.load(payers);
  return { links, payers, billing: loader.ofAccount(account, links) };
}

/** For a customer that pays for several accounts, this is the one that has whatever names no account. */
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
    links
      .filter((link) => link.payer === payer)
      .flatMap(accountsOf)
      .map((account) => ({ email_key, account })),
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

/** Whether the account gained the payer, or a share of it, after `time`. */
export async function wasLinkedAfter(db: Sql, { account, payer }: Link, time: number): Promise<boolean> {
  const findIn = (table: "links" | "link_shares") =>
    db
      .selectFrom(table)
      .select("payer")
      .where("payer", "=", payer)
      .where("account_id", "=", account)
      .where("created_at", ">", time)
      .limit(1)
      .executeTakeFirst();
  return ((await findIn("links")) ?? (await findIn("link_shares"))) !== undefined;
}
