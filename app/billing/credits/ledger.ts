import { type Insertable, type Selectable, sql } from "kysely";
import { groupBy, indexBy } from "~/model/collections";
import { balanceOf, type Lot } from "~/model/lots";
import { creditsChanged } from "~/platform/outbox/payloads";
import { publishEvents } from "~/platform/outbox/publish";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll, upsertAll } from "~db/insert";
import { type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";

export type LedgerEntry = Selectable<Tables["credit_entries"]>;

/** Entries for one account. `balance` is what it has beforehand, and `changed` is the lots that they change. */
export type LedgerPosting = {
  account: string;
  balance: number;
  changed: Lot[];
  entries: Omit<Insertable<Tables["credit_entries"]>, "account_id" | "at" | "balance">[];
};

const LOT_COLUMNS = ["key", "earned_at as earnedAt", "remaining", "taken_back as takenBack"] as const;
/** Most spends take from one lot. A larger one reads this many times more, until it has enough. */
const LOTS_PER_READ = 8;

export async function loadLots(db: Sql, accounts: string[]): Promise<Map<string, Lot[]>> {
  const rows = await inChunks(accounts, (chunk) =>
    db
      .selectFrom("credit_lots")
      .select(["account_id", ...LOT_COLUMNS])
      .where("account_id", "in", chunk)
      .execute(),
  );
  return groupBy(rows, ({ account_id }) => account_id);
}

export function loadLotsByKey(db: Sql, account: string, keys: string[]): Promise<Lot[]> {
  const lots = db.selectFrom("credit_lots").select(LOT_COLUMNS).where("account_id", "=", account);
  return inChunks(new Set(keys), (chunk) => lots.where("key", "in", chunk).execute());
}

/** The account's oldest lots that have credits left, as many as it takes to hold `amount`. */
export async function loadOldestLots(db: Sql, account: string, amount: number): Promise<Lot[]> {
  const oldest = db
    .selectFrom("credit_lots")
    .select(LOT_COLUMNS)
    .where("account_id", "=", account)
    // The index has only these lots, and a parameter would hide that from the planner.
    .where("remaining", ">", sql.lit(0))
    .orderBy("earned_at")
    .orderBy("key");
  for (let limit = LOTS_PER_READ; ; limit *= LOTS_PER_READ) {
    const lots = await oldest.limit(limit).execute();
    if (lots.length < limit || balanceOf(lots) >= amount) return lots;
  }
}

export async function loadBalance(db: Sql, account: string): Promise<number> {
  const entries = db.selectFrom("credit_entries").select("balance").where("account_id", "=", account);
  return (await entries.orderBy("seq", "desc").limit(1).executeTakeFirst())?.balance ?? 0;
}

export function toLotColumns({ key, earnedAt, remaining, takenBack }: Lot) {
  return { key, earned_at: earnedAt, remaining, taken_back: takenBack };
}

/** The only writer of the ledger. */
export async function postToLedger(tx: Sql, postings: LedgerPosting[], now: number): Promise<void> {
  const entries = postings.flatMap(({ account, balance, entries }) => {
    return entries.map((entry) => {
      balance += entry.amount;
      return { account_id: account, at: now, balance, ...entry };
    });
  });
  const lots = postings.flatMap(({ account, changed }) =>
    [...indexBy(changed, ({ key }) => key).values()].map((lot) => ({
      account_id: account,
      ...toLotColumns(lot),
    })),
  );

  await insertAll(tx, "credit_entries", entries);
  await publishEvents(
    tx,
    now,
    entries.filter(({ amount }) => amount !== 0),
    creditsChanged,
  );
  await upsertAll(tx, "credit_lots", lots, { key: ["account_id", "key"], set: ["remaining", "taken_back"] });
}

/** For lots that a transfer has emptied. */
export async function deleteLots(tx: Sql, account: string, keys: string[]): Promise<void> {
  await inChunks(keys, (chunk) =>
    tx.deleteFrom("credit_lots").where("account_id", "=", account).where("key", "in", chunk).execute(),
  );
}

export function listLedger(db: Sql, account: string, page: PageRequest): Promise<Page<LedgerEntry>> {
  const query = db.selectFrom("credit_entries").selectAll().where("account_id", "=", account);
  return pageOfQuery(query, page);
}

/** What a payment granted. If its payer has moved, the grant is in another account's ledger. */
export async function findGrantedCredits(db: Sql, account: string, key: string): Promise<number> {
  const grants = db
    .selectFrom("credit_entries")
    .select("amount")
    .where("kind", "=", "grant")
    .where("key", "=", key);
  const own = await grants.where("account_id", "=", account).executeTakeFirst();
  return (own ?? (await grants.executeTakeFirst()))?.amount ?? 0;
}
