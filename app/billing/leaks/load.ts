import { BillingLoader } from "~/billing/facts/billing-loader";
import { loadPriceList } from "~/billing/facts/price-list";
import { loadFindingRecords } from "~/billing/findings/review";
import { groupLinksByAccount, loadLinks } from "~/billing/links/links";
import type { SettleContext } from "~/billing/settle/load";
import type { Billing } from "~/model/billing";
import type { Cause } from "~/model/cause";
import { distinct, groupBy, indexBy } from "~/model/collections";
import type { LeakSnapshot } from "~/model/leaks/snapshot";
import { getState } from "~/platform/install/state";
import type { Target } from "~/platform/jobs/types";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { loadFindingReader } from "./findings";
import { loadIntervals, loadLockoutEnds, type StoredInterval } from "./store";

/** A settle passes the target's `billing`, which it has already loaded. */
export type LeakRequest = { target: Target; cause?: Cause; billing?: Billing };

/** Loads the present snapshot and the stored intervals of each target, in a fixed number of queries. */
export async function loadLeakStates<Request extends LeakRequest>(
  db: Sql,
  context: SettleContext,
  requests: Request[],
): Promise<{ request: Request; snapshot: LeakSnapshot; intervals: StoredInterval[] }[]> {
  const { catalog, now, app } = context;
  const accounts = requests.flatMap(({ target }) => ("account" in target ? target.account : []));
  const links = await loadLinks(db, "account_id", accounts);
  const linksOf = groupLinksByAccount(links);
  const unlinked = requests.flatMap(({ target }) => ("payer" in target ? target.payer : []));
  const payers = distinct([...links.map(({ payer }) => payer), ...unlinked]);
  const loader = new BillingLoader(db);
  if (requests.some(({ billing }) => !billing)) await loader.load(payers);
  const { standings, overrides, rows } = await loadAccountRecords(db, accounts, app !== undefined);
  const records = await loadFindingRecords(db, accounts, payers);
  const findingsOf = groupBySubject(records, (record) => ({
    account: record.account_id,
    payer: record.payer,
  }));
  const intervalsOf = groupBySubject(await loadIntervals(db, accounts, payers), (interval) => interval);
  const lockoutEnds = await loadLockoutEnds(db, unlinked, now);
  const readFinding = await loadFindingReader(db, context, records);
  const shared = {
    at: now,
    catalog,
    priceList: await loadPriceList(db),
    installedAt: (await getState(db, "firstStart")) ?? now,
    isRebuilt: false,
  };

  return requests.map((request) => {
    const { target, cause } = request;
    const account = "account" in target ? target.account : null;
    const own = account === null ? [] : linksOf(account);
    // Of the accounts that share a customer, the one that it is linked to takes over what it had alone.
    const ownPayers =
      "payer" in target
        ? [target.payer]
        : own.filter((link) => link.account === account).map(({ payer }) => payer);
    const [standing, stored] = [standings.get(account ?? "")?.standing, rows.get(account ?? "")];
    const row = stored ? { plan: stored.plan, fields: stored.fields ? fromJson(stored.fields) : {} } : null;
    const intervals = intervalsOf(account, ownPayers);
    const hasLostApp = !app && intervals.some(({ kind, end }) => kind === "exempt" && end === null);
    const snapshot = {
      ...shared,
      account,
      billing: request.billing ?? (account === null ? loader.of(ownPayers) : loader.ofAccount(account, own)),
      standing: standing ? fromJson(standing) : null,
      overrides: overrides.get(account ?? "") ?? [],
      findings: findingsOf(account, ownPayers).map((record) =>
        readFinding(record, row, cause?.run !== undefined),
      ),
      row,
      ...("payer" in target && { countedUntil: lockoutEnds.get(target.payer) ?? 0 }),
      followsConfigEdit: cause?.kind === "catalog" || hasLostApp,
    };
    return { request, snapshot, intervals };
  });
}

async function loadAccountRecords(db: Sql, accounts: string[], isAppWatched: boolean) {
  const standings = await inChunks(accounts, (chunk) =>
    db
      .selectFrom("entitlements")
      .select(["account_id", "standing"])
      .where("account_id", "in", chunk)
      .execute(),
  );
  const overrides = await inChunks(accounts, (chunk) =>
    db
      .selectFrom("overrides")
      .select(["account_id", "id", "category", "plan", "feature", "add", "quantity"])
      .where("account_id", "in", chunk)
      .orderBy("seq")
      .execute(),
  );
  const rows = await inChunks(isAppWatched ? accounts : [], (chunk) =>
    db
      .selectFrom("app_rows")
      .select(["account_id", "plan", "fields"])
      .where("account_id", "in", chunk)
      .execute(),
  );
  return {
    standings: indexBy(standings, ({ account_id }) => account_id),
    overrides: groupBy(overrides, ({ account_id }) => account_id),
    rows: indexBy(rows, ({ account_id }) => account_id),
  };
}

/** Returns a function that lists an account's items, with those that its payers had while they had no account. */
function groupBySubject<Item extends { seq: number }>(
  items: Item[],
  subjectOf: (item: Item) => { account: string | null; payer: string | null },
) {
  const byAccount = groupBy(items, (item) => subjectOf(item).account);
  const byPayer = groupBy(byAccount.get(null) ?? [], (item) => subjectOf(item).payer);
  return (account: string | null, payers: string[]) =>
    [
      ...(account === null ? [] : (byAccount.get(account) ?? [])),
      ...payers.flatMap((payer) => byPayer.get(payer) ?? []),
    ].sort((a, b) => a.seq - b.seq);
}
