import { BillingLoader } from "~/accounts/facts";
import { loadAccounts } from "~/accounts/holdings";
import { soleAccountByEmail, unlinkedByEmail } from "~/accounts/links";
import type { Moment } from "~/accounts/settle";
import type { AppComparison } from "~/model/app-comparison";
import { decide } from "~/model/decision";
import { emailKey, isWrongLink } from "~/model/links";
import { distinct } from "~/model/collections";
import { problemsOf } from "~/model/problems";
import { accessAt } from "~/model/entitlement";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { type StoredRow, storedRows } from "./rows";

export type Comparison = AppComparison & {
  row: StoredRow | null;
  /** Unlinked payers with the row's email, where other accounts have that email too. */
  possiblySame: string[];
  /** Stripe and PaidUp's own entitlement are known to differ, so the entitlement is no measure for the app. */
  inDoubt: boolean;
  /** An unknown price or a link conflict, which has its own finding, may explain a plan that looks unpaid. */
  unclear: boolean;
};

/** What the app should hold for each account, beside what it was last seen to hold. */
export async function comparisonsOf(
  db: Sql,
  accounts: string[],
  { catalog, now }: Moment,
): Promise<Comparison[]> {
  const loader = new BillingLoader(db);
  const records = await loadAccounts(db, accounts, loader);
  const rows = await storedRows(db, accounts);
  const emails = distinct([...rows.values()].map(({ email }) => emailKey(email)));
  const unlinked = await unlinkedByEmail(db, emails);
  const owners = await soleAccountByEmail(db, distinct(unlinked.map(({ email }) => email)));
  await loader.load(unlinked.map(({ payer }) => payer));
  const drifting = await inChunks(accounts, (chunk) =>
    db
      .selectFrom("findings")
      .select("account_id")
      .where("account_id", "in", chunk)
      .where("origin", "=", "drift")
      .where("live_key", "is not", null)
      .execute(),
  );

  return records.map((record) => {
    const { account } = record;
    const row = rows.get(account) ?? null;
    const email = emailKey(row?.email);
    const alike = unlinked
      .filter(
        (other) => other.email === email && !isWrongLink(loader.of([other.payer]), other.payer, account),
      )
      .map(({ payer }) => payer);
    const isTheirs = owners.get(email) === account;
    const matchedByEmail = isTheirs ? alike : [];
    const payers = [...record.payers, ...matchedByEmail];
    const holdings = { ...record, billing: loader.of(payers) };
    const accessWith = (overrides: typeof record.overrides) =>
      accessAt(decide({ ...holdings, overrides }, catalog, now).standing, now);
    const expected = accessWith(record.overrides);
    const problems = problemsOf(
      { account, payers, billing: holdings.billing, access: expected },
      catalog,
      now,
    );
    const claimsAnothers = Boolean(row?.customer && !payers.includes(row.customer));
    return {
      unclear:
        claimsAnothers || problems.some(({ kind }) => kind === "unknown_price" || kind === "link_conflict"),
      account,
      row,
      payers,
      matchedByEmail,
      possiblySame: isTheirs ? [] : alike,
      billing: holdings.billing,
      expected,
      paidFor: record.overrides.length > 0 ? accessWith([]) : expected,
      inDoubt: drifting.some(({ account_id }) => account_id === account),
    };
  });
}
