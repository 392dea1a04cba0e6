import { BillingLoader } from "~/billing/facts/billing-loader";
import type { PendingFacts } from "~/billing/facts/store";
import { loadRowsWithPayers } from "~/billing/links/dependence";
import { findSoleAccountByEmail, listUnlinkedByEmail } from "~/billing/links/links";
import { loadRivalClaims } from "~/billing/links/review";
import type { SettleContext } from "~/billing/settle/load";
import { loadAccounts } from "~/billing/settle/load-accounts";
import type { AppComparison } from "~/model/app/comparison";
import { idsOfPayer } from "~/model/billing";
import { distinct } from "~/model/collections";
import { decideSettlement } from "~/model/decision";
import { accessAt } from "~/model/entitlement";
import { isOverruled } from "~/model/link-rules";
import { emailKey, isWrongLink, type LinkChange, type StoredLink } from "~/model/links";
import { detectProblems } from "~/model/problems";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { listCustomersNotFound } from "./customer-lookups";
import { loadStoredAppRows, type StoredAppRow } from "./rows";

export type Comparison = AppComparison & {
  row: StoredAppRow | null;
  /** The payers and their facts, without those that only an email matches. */
  linked: Pick<AppComparison, "payers" | "billing"> & { links: StoredLink[] };
  /** Unlinked payers with the row's email, if other accounts also have that email. */
  possiblySame: string[];
  /** The entitlement is known to differ from Stripe, so the app cannot be checked against it. */
  hasDrift: boolean;
  /** An unknown price or customer, or a link conflict, which has its own finding, may explain a plan that looks unpaid. */
  isAmbiguous: boolean;
  /** The payers that Stripe ties to this account, and the app to another. They must not change this row. */
  overruled: string[];
};

/** Facts and links to treat as stored. */
type Unstored = { facts: PendingFacts; links: LinkChange[] };

/** Pairs each account's expected access with its row in the app, as last read. */
export async function loadComparisons(
  db: Sql,
  accounts: string[],
  { catalog, now }: SettleContext,
  unstored?: Unstored,
): Promise<Comparison[]> {
  const loader = new BillingLoader(db, unstored?.facts);
  const records = await loadAccounts(db, accounts, loader, unstored?.links);
  const rows = await loadStoredAppRows(db, accounts);
  const emails = distinct([...rows.values()].map(({ email }) => emailKey(email)));
  const unlinked = (await listUnlinkedByEmail(db, emails)).filter(
    ({ payer }) => !unstored?.links.some((link) => link.payer === payer),
  );
  const owners = await findSoleAccountByEmail(db, distinct(unlinked.map(({ email }) => email)));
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
  const links = records.flatMap((record) => record.links);
  const rivals = await loadRivalClaims(db, { catalog, now }, links, loader);
  const isAnyPaid = [...rows.values()].some(({ plan }) => plan !== catalog.defaultPlan.key);
  const conflicts = isAnyPaid ? await listLinkConflicts(db) : [];
  const undecided = catalog.rulesEdition >= 2 ? conflicts.filter(({ state }) => state === "open") : [];
  const decided = conflicts.filter(({ state }) => state === "resolved");
  const namingOtherCustomer = records.filter(({ account, payers, billing }) => {
    const customer = rows.get(account)?.customer;
    return customer && !payers.flatMap((payer) => idsOfPayer(billing, payer)).includes(customer);
  });
  const named = await loadRowsWithPayers(
    db,
    namingOtherCustomer.map(({ account }) => account),
  );
  await loader.load(distinct(named.map(({ payer }) => payer)));
  const unlisted = records.flatMap(({ account, billing }) => {
    const customer = rows.get(account)?.customer;
    return customer && !billing.customers.some(({ id }) => id === customer) ? customer : [];
  });
  const notFound = await listCustomersNotFound(db, unlisted);

  return records.map((record) => {
    const { account } = record;
    const row = rows.get(account) ?? null;
    const email = emailKey(row?.email);
    const sameEmailPayers = unlinked
      .filter(
        (other) => other.email === email && !isWrongLink(loader.of([other.payer]), other.payer, account),
      )
      .map(({ payer }) => payer);
    const ownsEmail = owners.get(email) === account;
    const matchedByEmail = ownsEmail ? sameEmailPayers : [];
    const payers = [...record.payers, ...matchedByEmail];
    const state = { ...record, billing: loader.ofAccount(account, record.links, matchedByEmail) };
    const accessWith = (overrides: typeof record.overrides) =>
      accessAt(decideSettlement({ ...state, overrides }, catalog, now).standing, now);
    const expected = accessWith(record.overrides);
    const findDoubt = () => {
      const payer = named.find((other) => other.account === account)?.payer ?? null;
      // Staff have said that the customer in this row is not this account's.
      const isRuledOut =
        payer !== null &&
        (isWrongLink(loader.of([payer]), payer, account) ||
          decided.some((conflict) => conflict.payer === payer && conflict.claimants.includes(account)));
      const ownIds = payers.flatMap((own) => idsOfPayer(state.billing, own));
      if (row?.customer && !ownIds.includes(row.customer) && !isRuledOut) return true;
      if (undecided.some(({ claimants }) => claimants.includes(account))) return true;
      const subject = {
        account,
        payers,
        links: record.links,
        rivals,
        billing: state.billing,
        access: expected,
      };
      return detectProblems(subject, catalog, now).some(
        ({ kind, key }) =>
          kind === "unknown_price" ||
          (kind === "link_conflict" && !decided.some((conflict) => conflict.key === key)),
      );
    };
    const unknownCustomer = notFound.find((customer) => customer === row?.customer);
    let isAmbiguous: boolean | undefined;
    return {
      // Computed on demand, because a row that agrees never needs it.
      get isAmbiguous() {
        isAmbiguous ??= unknownCustomer !== undefined || findDoubt();
        return isAmbiguous;
      },
      unknownCustomer,
      overruled: record.links
        .filter((link) => isOverruled(link, account, loader.of([link.payer]), catalog))
        .map(({ payer }) => payer),
      account,
      row,
      linked: record,
      payers,
      matchedByEmail,
      possiblySame: ownsEmail ? [] : sameEmailPayers,
      billing: state.billing,
      expected,
      paidFor: record.overrides.length > 0 ? accessWith([]) : expected,
      overrides: record.overrides,
      hasDrift: drifting.some(({ account_id }) => account_id === account),
    };
  });
}

/** A conflict that is resolved and still live was decided by choosing an account. */
async function listLinkConflicts(db: Sql) {
  const conflicts = await db
    .selectFrom("findings")
    .select(["live_key as key", "state", "payer", "evidence"])
    .where("live_key", ">=", "link_conflict:")
    .where("live_key", "<", "link_conflict;")
    .execute();
  return conflicts.map(({ evidence, ...conflict }) => ({
    ...conflict,
    claimants: fromJson(evidence).claimants ?? [],
  }));
}
