// Finds the accounts whose row in the app shows a paid plan that only a contested payer could pay for.

import { BillingLoader } from "~/billing/facts/billing-loader";
import { loadPayersByAnchor, type PendingFacts } from "~/billing/facts/store";
import { loadAccounts } from "~/billing/settle/load-accounts";
import { rowShowsMoreThan } from "~/model/app/comparison";
import type { Catalog } from "~/model/catalog";
import { distinct, indexBy } from "~/model/collections";
import { decideSettlement } from "~/model/decision";
import { accessAt } from "~/model/entitlement";
import { isOverruled, type LinkQuestion, listOverruledAccounts } from "~/model/link-rules";
import type { StoredLink } from "~/model/links";
import { isCustomerAccountId, isCustomerId } from "~/stripe/customer-ids";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { loadLinks } from "./links";

export type LinkContext = { catalog: Catalog; now: number };

/** The app's rows of these accounts, each with the payer that its customer column names. */
export async function loadRowsWithPayers(db: Sql, accounts: string[]) {
  const rows = await inChunks(accounts, (chunk) =>
    db
      .selectFrom("app_rows")
      .select(["account_id as account", "customer", "plan"])
      .where("account_id", "in", chunk)
      .execute(),
  );
  const named = distinct(rows.map(({ customer }) => customer));
  const byAccountId = await loadPayersByAnchor(db, named.filter(isCustomerAccountId));
  return rows.map(({ account, customer, plan }) => ({
    account,
    plan,
    payer: customer && isCustomerId(customer) ? customer : (byAccountId.get(customer) ?? null),
  }));
}

/** Gathers what the link rules need to know of each payer. It reads more only where a row overrules a claim. */
export async function loadLinkQuestions<Link extends StoredLink | null>(
  db: Sql,
  context: LinkContext,
  payers: { payer: string; link: Link }[],
  billing: BillingLoader,
): Promise<(LinkQuestion & { link: Link })[]> {
  await billing.load(payers.map(({ payer }) => payer));
  const asked = payers.map(({ payer, link }) => ({ payer, link, billing: billing.of([payer]) }));
  const overruled = distinct(asked.flatMap((question) => listOverruledAccounts(question, context.catalog)));
  const depends = await loadDependence(db, context, overruled, billing.pending);
  return asked.map(({ payer, link, billing }) => ({
    payer,
    link,
    billing,
    dependsOnPayer: (account) => depends(account, payer),
  }));
}

async function loadDependence(
  db: Sql,
  { catalog, now }: LinkContext,
  accounts: string[],
  pending: PendingFacts,
): Promise<(account: string, payer: string) => boolean> {
  const rows = (await loadRowsWithPayers(db, accounts)).filter(
    ({ plan }) => plan !== catalog.defaultPlan.key,
  );
  if (rows.length === 0) return () => false;

  // These accounts are not locked, so their facts stay out of the loader that the settle uses.
  const loader = new BillingLoader(db, pending);
  const ids = rows.map(({ account }) => account);
  const records = indexBy(await loadAccounts(db, ids, loader), ({ account }) => account);
  const named = distinct(rows.map(({ payer }) => payer));
  await loader.load(named);
  const namedLinks = indexBy(await loadLinks(db, "payer", named), ({ payer }) => payer);
  const unread = await listUnreadPayers(db, named, loader);
  const rowOf = indexBy(rows, ({ account }) => account);

  return (account, contested) => {
    const row = rowOf.get(account);
    if (!row || (row.payer !== null && unread.includes(row.payer))) return false;
    const record = records.get(account);
    const links = (record?.links ?? []).filter(
      (link) => link.payer !== contested && !isOverruled(link, account, loader.of([link.payer]), catalog),
    );
    // The customer that the row names counts even if it is not linked to the account yet.
    const own = row.payer === null ? undefined : namedLinks.get(row.payer);
    const isComing =
      row.payer !== null && (!own || isOverruled(own, own.account, loader.of([own.payer]), catalog));
    const billing = loader.ofAccount(account, links, isComing ? distinct([row.payer]) : []);
    const state = { overrides: [], lots: [], resourcesUntil: null, ...record, billing };
    return rowShowsMoreThan(row, accessAt(decideSettlement(state, catalog, now).standing, now), catalog);
  };
}

/** The payers that a run has read for the first time, and has not stored yet. */
async function listUnreadPayers(
  db: Sql,
  payers: string[],
  loader: BillingLoader,
): Promise<(string | null)[]> {
  const unseen = payers.filter((payer) => loader.of([payer]).customers.length === 0);
  const rows = await inChunks(unseen, (chunk) =>
    db.selectFrom("staged_facts").select("payer").distinct().where("payer", "in", chunk).execute(),
  );
  return rows.map(({ payer }) => payer);
}
