// Loads what an install knows about the scanned users beyond Stripe's facts: links, overrides and credits.

import { loadLinks } from "~/billing/links/links";
import { distinct, groupBy, indexBy } from "~/model/collections";
import type { Override } from "~/model/entitle";
import { accountsOf, emailKey, type StoredLink } from "~/model/links";
import { chunks } from "~db/batches";
import type { Sql } from "~db/database";
import type { UserRow } from "../users/user-row";

/** A standalone scan has none of this. */
export type StoredScanData = {
  links: Map<string, StoredLink>;
  overrides: Map<string, Override[]>;
  credits: Map<string, number>;
  /** The accounts of the rows that have no id. */
  accounts: Map<UserRow, string>;
};

export async function loadStoredScanData(db: Sql, rows: UserRow[]): Promise<StoredScanData> {
  const linked = await db.selectFrom("links").select("payer").execute();
  const links = await loadLinks(
    db,
    "payer",
    linked.map(({ payer }) => payer),
  );
  const overrides = await db
    .selectFrom("overrides")
    .select(["account_id", "id", "effect", "plan", "feature", "add", "quantity", "expires_at as expiresAt"])
    .where("ended_at", "is", null)
    .execute();
  const balances = await db
    .selectFrom("credit_lots")
    .select(({ fn }) => ["account_id", fn.sum<number>("remaining").as("credits")])
    .groupBy("account_id")
    .execute();
  const stored: StoredScanData = {
    links: indexBy(links, ({ payer }) => payer),
    overrides: groupBy(overrides, ({ account_id }) => account_id),
    credits: new Map(balances.map(({ account_id, credits }) => [account_id, credits])),
    accounts: new Map(),
  };
  for (const batch of chunks(rows.filter(({ id }) => id === null))) await findAccounts(db, batch, stored);
  return stored;
}

/** A row's account is the one linked to its customer, or else the one with its email, in PaidUp or in Stripe. */
async function findAccounts(db: Sql, rows: UserRow[], stored: StoredScanData): Promise<void> {
  const emails = distinct(rows.map(({ email }) => emailKey(email)));
  const byEmail = async <Row extends { email_key: string | null }>(load: () => Promise<Row[]>) =>
    groupBy(emails.length > 0 ? await load() : [], ({ email_key }) => email_key);
  const accounts = await byEmail(() =>
    db.selectFrom("accounts").select(["id", "email_key"]).where("email_key", "in", emails).execute(),
  );
  const payers = await byEmail(() =>
    db.selectFrom("facts").select(["payer", "email_key"]).where("email_key", "in", emails).execute(),
  );
  const linkedTo = (ids: (string | null)[]) =>
    distinct(distinct(ids).flatMap((payer) => accountsOf(stored.links.get(payer))));

  for (const row of rows) {
    const email = emailKey(row.email);
    const ways = [
      linkedTo(row.customers),
      accounts.get(email)?.map(({ id }) => id) ?? [],
      linkedTo(payers.get(email)?.map(({ payer }) => payer) ?? []),
    ];
    const [first = [], ...later] = ways.filter((ids) => ids.length > 0);
    // One customer may pay for several accounts, and the email may then tell them apart.
    const narrowed = later.map((ids) => first.filter((id) => ids.includes(id)));
    const [account] = [first, ...narrowed].find((ids) => ids.length === 1) ?? [];
    if (account !== undefined) stored.accounts.set(row, account);
    else if (first.some((id) => stored.overrides.has(id)))
      row.unjudged ??= "who could be any of several accounts, one of which has an override";
  }
}
