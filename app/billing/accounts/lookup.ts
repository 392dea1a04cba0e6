// Turns what staff type or paste into a filter into the accounts or payers that it names.
import { selectPayersOf } from "~/billing/links/links";
import { isAccountId } from "~/model/account-id";
import { distinct } from "~/model/collections";
import { emailKey } from "~/model/links";
import { type PastedText, parsePastedText } from "~/model/pasted-text";
import { AppError } from "~/platform/errors";
import type { Sql } from "~db/database";
import { findIdSpellings, type TableWithIds } from "~db/id-spellings";

const MAX_MATCHES = 200;
const MAX_ACCOUNTS_NAMED = 5;

/** An exact id wins, since an id may hold any character and two may differ only in their capitals. */
export async function findAccountsById(db: Sql, typed: string, pasted: PastedText): Promise<string[]> {
  const accounts = db.selectFrom("accounts").select("id");
  for (const id of distinct([typed.trim(), pasted.isShortened ? null : pasted.text]).filter(isAccountId))
    if (await accounts.where("id", "=", id).executeTakeFirst()) return [id];
  return pasted.text ? findIdSpellings(db, "accounts", pasted, MAX_MATCHES) : [];
}

async function findAccountsByOwnEmail(db: Sql, email: string): Promise<string[]> {
  const found = db
    .selectFrom("accounts")
    .select("id")
    .where("email_key", "=", emailKey(email) ?? "");
  return (await found.orderBy("id").limit(MAX_MATCHES).execute()).map(({ id }) => id);
}

/** The accounts whose whole id, or else whose own email, is the text. */
export async function findSureAccounts(db: Sql, typed: string): Promise<string[]> {
  const pasted = parsePastedText(typed);
  const byId = await findAccountsById(db, typed, { ...pasted, isShortened: false });
  return byId.length > 0 ? byId : findAccountsByOwnEmail(db, pasted.text);
}

/** For an input that is acted on, where a guess could pick the wrong account. */
export async function requireOneAccount(db: Sql, typed: string): Promise<string> {
  const [account, ...others] = await findSureAccounts(db, typed);
  if (account === undefined) throw new AppError("not_found", `There is no account "${typed}".`, "account");
  if (others.length === 0) return account;
  const ids = [account, ...others].slice(0, MAX_ACCOUNTS_NAMED).join(", ");
  throw new AppError("invalid", `Several accounts match, such as ${ids}. Choose one by its id.`, "account");
}

const selectPayersByEmail = (db: Sql, email: string) =>
  db
    .selectFrom("facts")
    .select("id as payer")
    .where("email_key", "=", emailKey(email) ?? "");

/**
 * Takes an id, whole or shortened, or an email that the account or one of its payers has. A text that names no
 * account is returned as it is, so the list is never empty.
 */
export async function findAccountsNamed(db: Sql, typed: string): Promise<string[]> {
  const pasted = parsePastedText(typed);
  const byId = await findAccountsById(db, typed, pasted);
  if (!pasted.text.includes("@")) return byId.length > 0 ? byId : [pasted.text];
  const payers = selectPayersByEmail(db, pasted.text);
  const paidFor = await db
    .selectFrom("links")
    .select("account_id")
    .where("payer", "in", payers)
    .union(db.selectFrom("link_shares").select("account_id").where("payer", "in", payers))
    .limit(MAX_MATCHES)
    .execute();
  const own = await findAccountsByOwnEmail(db, pasted.text);
  const found = distinct([...byId, ...own, ...paidFor.map(({ account_id }) => account_id)]);
  return found.length > 0 ? found : [pasted.text];
}

/** Takes a payer's id or email, or whatever names its account. The list is never empty. */
export async function findPayersNamed(db: Sql, typed: string): Promise<string[]> {
  const pasted = parsePastedText(typed);
  const accounts = distinct([
    ...(await findAccountsById(db, typed, pasted)),
    ...(await findAccountsByOwnEmail(db, pasted.text)),
  ]);
  const rows = [
    ...(accounts.length > 0 ? await selectPayersOf(db, accounts).execute() : []),
    ...(await selectPayersByEmail(db, pasted.text).limit(MAX_MATCHES).execute()),
  ];
  const byId = /^(cus|cs|acct)_/i.test(pasted.text) ? await findIdsIn(db, "facts", pasted) : [];
  return distinct([...rows.map(({ payer }) => payer), ...byId, pasted.text]);
}

/** For ids with a prefix such as `cus_`. An exact id wins. */
export async function findIdsIn(db: Sql, table: TableWithIds, pasted: PastedText): Promise<string[]> {
  if (!/^[a-z]{2,6}_\w+$/i.test(pasted.text)) return [];
  const exact = await db.selectFrom(table).select("id").where("id", "=", pasted.text).executeTakeFirst();
  return exact ? [pasted.text] : findIdSpellings(db, table, pasted, MAX_MATCHES);
}
