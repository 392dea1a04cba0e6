import { emailOf } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { isGuest } from "~/model/facts";
import { claimsOn, emailKey, isWrongLink, type Link, type LinkSource } from "~/model/links";
import { distinct, groupBy } from "~/model/collections";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll, insertNew } from "~db/insert";
import { eraseAgain } from "./erased";
import type { BillingLoader } from "./facts";
import { claimParkedCredits } from "./transfers";

export type StoredLink = Link & { source: LinkSource; provisional: number };
type NewLink = Link & { source: LinkSource; provisional?: boolean };

export async function linksOf(db: Sql, column: "payer" | "account_id", ids: string[]): Promise<StoredLink[]> {
  return inChunks(ids, (chunk) =>
    db
      .selectFrom("links")
      .select(["payer", "account_id as account", "source", "provisional"])
      .where(column, "in", chunk)
      .orderBy("payer")
      .execute(),
  );
}

export async function accountOfPayer(db: Sql, payer: string): Promise<string | null> {
  return (await linksOf(db, "payer", [payer]))[0]?.account ?? null;
}

export async function payersOfAccount(db: Sql, account: string): Promise<string[]> {
  return (await linksOf(db, "account_id", [account])).map(({ payer }) => payer);
}

/** Creates the accounts that do not exist yet. Settle them in the same transaction. */
export async function writeLinks(tx: Sql, links: NewLink[], now: number): Promise<void> {
  const accounts = distinct(links.map(({ account }) => account)).sort();
  await insertNew(
    tx,
    "accounts",
    accounts.map((id) => ({ id, created_at: now })),
    "id",
  );
  await insertAll(
    tx,
    "links",
    links.map(({ payer, account, source, provisional = false }) => ({
      payer,
      account_id: account,
      source,
      provisional: Number(provisional),
      created_at: now,
    })),
  );
  await claimParkedCredits(tx, links, now);
  await eraseAgain(tx, accounts, now);
}

/** Links the payers whose facts name an account. */
export async function linkByClaims(
  tx: Sql,
  unlinked: string[],
  billing: BillingLoader,
  { catalog, now }: { catalog: Catalog; now: number },
): Promise<Link[]> {
  const payers = unlinked.map((payer) => {
    const facts = billing.of([payer]);
    const customerUnseen = facts.customers.length === 0 && !isGuest(payer);
    return {
      payer,
      facts,
      claim: claimsOn(payer, facts, catalog.link)[0],
      email: emailKey(emailOf(facts, payer)),
      customerUnseen,
    };
  });
  const emails = catalog.link.byEmail ? payers.filter(({ claim }) => !claim).map(({ email }) => email) : [];
  const byEmail = await soleAccountByEmail(tx, distinct(emails));

  const links = payers.flatMap(({ payer, facts, claim, email, customerUnseen }): NewLink[] => {
    if (claim)
      return [
        {
          payer,
          account: claim.account,
          source: claim.source,
          provisional: customerUnseen && claim.source !== "app",
        },
      ];
    const account = byEmail.get(email);
    return account && !isWrongLink(facts, payer, account)
      ? [{ payer, account, source: "email", provisional: true }]
      : [];
  });
  await writeLinks(tx, links, now);
  return links;
}

type Match = { email_key: string | null; account: string };

function accountsByEmail(db: Sql, emails: string[]): Promise<Match[]> {
  return inChunks(emails, (chunk) =>
    db
      .selectFrom("accounts")
      .select(["email_key", "id as account"])
      .where("email_key", "in", chunk)
      .execute(),
  );
}

function soleMatches(matches: Match[]): Map<string | null, string> {
  const groups = [...groupBy(matches, ({ email_key }) => email_key)];
  return new Map(
    groups.flatMap(([email, group]) => {
      const [only, other] = distinct(group.map(({ account }) => account));
      return only !== undefined && other === undefined ? [[email, only]] : [];
    }),
  );
}

export async function soleAccountByEmail(db: Sql, emails: string[]): Promise<Map<string | null, string>> {
  return soleMatches(await accountsByEmail(db, emails));
}

/** For a suggestion, another customer with the same email counts too: people check out twice. */
export async function suggestAccounts(db: Sql, emails: string[]): Promise<Map<string | null, string>> {
  const own = await accountsByEmail(db, emails);
  const unmatched = emails.filter((email) => !own.some(({ email_key }) => email_key === email));
  const throughCustomers = await inChunks(unmatched, (chunk) =>
    db
      .selectFrom("facts")
      .innerJoin("links", "links.payer", "facts.payer")
      .select(["email_key", "account_id as account"])
      .where("email_key", "in", chunk)
      .execute(),
  );
  return soleMatches([...own, ...throughCustomers]);
}

export async function unlinkedByEmail(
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

export async function unlinkedPayersByEmail(db: Sql, emails: string[]): Promise<string[]> {
  return (await unlinkedByEmail(db, emails)).map(({ payer }) => payer);
}

/** The accounts that the watched app has, and that pay for nothing through a link. */
export async function unpaidInApp(
  db: Sql,
  accounts: string[],
): Promise<{ account: string; email: string | null }[]> {
  return inChunks(accounts, (chunk) =>
    db
      .selectFrom("app_rows")
      .innerJoin("entitlements", "entitlements.account_id", "app_rows.account_id")
      .select(["app_rows.account_id as account", "email"])
      .where("app_rows.account_id", "in", chunk)
      .where("paying", "=", 0)
      .execute(),
  );
}
