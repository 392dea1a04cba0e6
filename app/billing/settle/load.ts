import { loadTransfers, type Transfer } from "~/billing/credits/transfers";
import type { StoredArchive } from "~/billing/facts/archives";
import type { BillingLoader } from "~/billing/facts/billing-loader";
import type { FindingRecord } from "~/billing/findings/findings";
import { loadLiveFindings } from "~/billing/findings/review";
import { loadLinks, suggestAccounts } from "~/billing/links/links";
import { findLinkChanges, findRelatedChanges, loadRivalClaims } from "~/billing/links/review";
import type { AppFields } from "~/model/app/row";
import { type ArchiveLimits, hasManySales } from "~/model/archive";
import { type Billing, emailOf, hasBillingHistory } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { distinct, indexBy } from "~/model/collections";
import type { Fact } from "~/model/facts";
import { mayBeShared, needsAppRead } from "~/model/link-rules";
import { type Claim, changesOwners, emailKey, isShared, type LinkChange } from "~/model/links";
import { withoutEarlyInvoices } from "~/model/shared-customers";
import type { Services } from "~/platform/services";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { lockNames, lockRows, requireExclusiveLock } from "~db/locks";
import { type AccountRecord, loadAccounts, withLotsOfEarnings } from "./load-accounts";
import { isLeftToComparison, resolveRequests, reviewsLinks, type SettleRequest } from "./requests";

export type { SettleRequest };

export type SettleContext = {
  catalog: Catalog;
  now: number;
  /** Set while `now` may be wrong, so that no override is ended for good. */
  isClockInDoubt?: boolean;
  archiveLimits?: ArchiveLimits;
  /** Set if the user's own app is watched. */
  app?: { settleMs: number; canWrite: boolean; relays: boolean };
};

/** An account, or a payer that has none, with the request to settle it. */
export type SettleSubject = Omit<AccountRecord, "account"> & {
  account: string | null;
  request: SettleRequest;
  /** The claims that contest the link of each payer. */
  rivals: Map<string, Claim[]>;
  /** The payers for which a row of the watched app, once read, may name another account. */
  payersToLookUp: string[];
  /** What the account's row in the watched app had besides its plan, when it was last read. */
  appFields?: AppFields;
};

/** A payer that has an archive, or enough sales for one. */
export type LongHistory = {
  payer: string;
  /** The payer's own facts, as far as they were loaded. */
  billing: Billing;
  stored: StoredArchive | undefined;
  /** The loaded facts that are marked as archived. Null if those were left unread. */
  archivedFacts: Fact[] | null;
};

/** Everything that `planSettle` needs from the database. */
export type SettleState = {
  subjects: SettleSubject[];
  links: LinkChange[];
  transfers: Transfer[];
  histories: LongHistory[];
  findings: FindingRecord[];
  /** The account to suggest for an unlinked payer, by email. */
  suggestions: Map<string | null, string>;
  /** The watched app's rows for the suggested accounts. */
  suggestedRows: { account: string; email: string | null; paying: number | null }[];
};

export async function loadSettleContext(
  tx: Sql,
  { catalog, clock, checkedClock, config, archiveLimits }: Services,
): Promise<SettleContext> {
  const { watch, settleMs, relay } = config.app;
  return {
    catalog: await catalog(tx),
    now: clock.now(),
    isClockInDoubt: checkedClock?.isTrusted === false,
    archiveLimits,
    ...(watch && {
      app: { settleMs, canWrite: Boolean(watch.fix ?? watch.connector), relays: relay !== undefined },
    }),
  };
}

const NO_ACCOUNT = {
  account: null,
  links: [],
  overrides: [],
  lots: [],
  resourcesUntil: null,
  stored: undefined,
};

/**
 * Reads the state of the requested targets as if the loader's pending facts were stored. Inside a write, it also
 * locks them. If several requests resolve to one account, the first supplies the cause.
 */
export async function loadSettleState(
  db: Sql,
  context: SettleContext,
  requests: SettleRequest[],
  billing: BillingLoader,
): Promise<SettleState> {
  const { catalog, app } = context;
  const payers = distinct(requests.map(({ target }) => ("payer" in target ? target.payer : null)));
  await lockNames(db, payers);
  const stored = await loadLinks(db, "payer", payers);
  // Links are chosen while loading, because they decide which accounts have to be read.
  const links = (await findLinkChanges(db, context, payers, stored, billing)).filter(
    (change) => !isLeftToComparison(change, requests, catalog),
  );
  let resolved = resolveRequests(requests, stored, links);
  let records = await lockAndLoadAccounts(db, [...resolved.byAccount.keys()], billing, links);

  if (catalog.rulesEdition >= 2) {
    const reviewing = records.filter(({ account }) => reviewsLinks(resolved.byAccount.get(account)));
    const others = reviewing.flatMap((record) => record.links);
    const related = await findRelatedChanges(
      db,
      context,
      { changes: links, reviewed: payers },
      others,
      billing,
    );
    if (related.length > 0) {
      // These payers are not locked, and it is too late to lock them in the right order.
      requireExclusiveLock(db);
      links.push(...related);
      resolved = resolveRequests(requests, stored, links);
      records = await loadAccounts(db, [...resolved.byAccount.keys()], billing, links);
    }
  }

  const linkOf = indexBy(
    records.flatMap((record) => record.links),
    ({ payer }) => payer,
  );
  const rivals = await loadRivalClaims(db, context, [...linkOf.values()], billing);
  const moves = links.filter(changesOwners);
  const [requested, moved] = [new Set(payers), new Set(moves.map(({ payer }) => payer))];
  const isDivisible = (payer: string) => {
    const link = linkOf.get(payer);
    return link !== undefined && mayBeShared(link, billing.of([payer]), catalog);
  };
  const appFields =
    app &&
    (await loadAppFields(
      db,
      records.map(({ account }) => account),
    ));
  const accounts = records.flatMap((record) => {
    const request = resolved.byAccount.get(record.account);
    if (!request) return [];
    const toLookUp = record.links.filter((link) => {
      const isNew = moved.has(link.payer);
      return app && requested.has(link.payer) && needsAppRead(link, billing.of([link.payer]), catalog, isNew);
    });
    // Node.js 20 is slow to add fields after a spread, so the record comes after the new ones.
    return {
      request,
      rivals,
      payersToLookUp: toLookUp.map(({ payer }) => payer),
      appFields: appFields?.get(record.account),
      ...record,
      billing: withoutEarlyInvoices(record.billing, isDivisible, catalog),
    };
  });
  for (const [index, account] of accounts.entries()) {
    if (account.payers.some((payer) => billing.isPartial(payer)))
      accounts[index] = await withLotsOfEarnings(db, account, catalog);
  }
  await billing.load([...resolved.byPayer.keys()]);
  const unlinked = [...resolved.byPayer].map(([payer, request]) => ({
    ...NO_ACCOUNT,
    payers: [payer],
    billing: billing.of([payer]),
    request,
    rivals,
    payersToLookUp: [],
  }));
  // A new fact can show that a shared customer's payment was for another of its accounts.
  const stillShared = stored
    .filter((link) => isShared(link) && !moved.has(link.payer))
    .map((link) => ({ payer: link.payer, from: link, to: link }));
  const subjects = [...accounts, ...unlinked];

  const emails = unlinked
    .filter((subject) => hasBillingHistory(subject.billing))
    .flatMap((subject) => subject.payers.map((payer) => emailKey(emailOf(subject.billing, payer))));
  const suggestions = await suggestAccounts(db, distinct(emails), { facts: billing.pending, links });
  return {
    subjects,
    links,
    transfers: await loadTransfers(db, [...moves, ...stillShared], billing),
    histories: listLongHistories(subjects, billing, context),
    findings: await loadLiveFindings(
      db,
      accounts.map(({ account }) => account),
      subjects.flatMap(({ payers }) => payers),
    ),
    suggestions,
    suggestedRows: await inChunks(app ? distinct(suggestions.values()) : [], (chunk) =>
      db
        .selectFrom("app_rows")
        .leftJoin("entitlements", "entitlements.account_id", "app_rows.account_id")
        .select(["app_rows.account_id as account", "email", "paying"])
        .where("app_rows.account_id", "in", chunk)
        .execute(),
    ),
  };
}

function listLongHistories(
  subjects: SettleSubject[],
  loader: BillingLoader,
  { archiveLimits }: SettleContext,
): LongHistory[] {
  const long = subjects.flatMap(({ payers, billing }) =>
    hasManySales(billing, archiveLimits) ? payers : [],
  );
  return [...new Set([...loader.archives.keys(), ...long])].map((payer) => ({
    payer,
    billing: loader.of([payer]),
    stored: loader.archives.get(payer),
    archivedFacts: loader.isPartial(payer) ? null : loader.archivedFactsOf(payer),
  }));
}

async function loadAppFields(db: Sql, accounts: string[]): Promise<Map<string, AppFields>> {
  const rows = await inChunks(accounts, (chunk) =>
    db.selectFrom("app_rows").select(["account_id", "fields"]).where("account_id", "in", chunk).execute(),
  );
  return new Map(
    rows.flatMap(({ account_id, fields }) => (fields === null ? [] : [[account_id, fromJson(fields)]])),
  );
}

async function lockAndLoadAccounts(db: Sql, ids: string[], billing: BillingLoader, links: LinkChange[]) {
  const unlocked = await lockRows(db, "accounts", ids);
  const records = await loadAccounts(db, ids, billing, links);
  // Another write created the account after it was found missing, so it was read without a lock.
  if (records.some(({ account, stored }) => stored && unlocked.includes(account))) requireExclusiveLock(db);
  return records;
}
