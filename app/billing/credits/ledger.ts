import type { Insertable, Selectable } from "kysely";
import { balanceOf, type Lot } from "~/model/credits";
import { groupBy, indexBy } from "~/model/collections";
import { announce } from "~/platform/outbox/publish";
import { creditsChanged } from "~/platform/outbox/payloads";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll, upsertAll } from "~db/insert";
import { type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";

export type LedgerEntry = Selectable<Tables["credit_entries"]>;

/** Entries for one account, with the lots as they were before and those that the entries change. */
export type Posting = {
  account: string;
  held: Lot[];
  changed: Lot[];
  entries: Omit<Insertable<Tables["credit_entries"]>, "account_id" | "at" | "balance">[];
};

export async function lotsOf(db: Sql, accounts: string[]): Promise<Map<string, Lot[]>> {
  const rows = await inChunks(accounts, (chunk) =>
    db
      .selectFrom("credit_lots")
      .select(["account_id", "key", "earned_at as earnedAt", "remaining", "taken_back as takenBack"])
      .where("account_id", "in", chunk)
      .execute(),
  );
  return groupBy(rows, ({ account_id }) => account_id);
}

/** The only writer of the ledger. */
export async function post(tx: Sql, postings: Posting[], now: number): Promise<void> {
  const entries = postings.flatMap(({ account, held, entries }) => {
    let balance = balanceOf(held);
    return entries.map((entry) => {
      balance += entry.amount;
      return { ...entry, account_id: account, at: now, balance };
    });
  });
  const lots = postings.flatMap(({ account, changed }) =>
    [...indexBy(changed, ({ key }) => key).values()].map(({ key, earnedAt, remaining, takenBack }) => ({
      account_id: account,
      key,
      earned_at: earnedAt,
      remaining,
      taken_back: takenBack,
    })),
  );

  await insertAll(tx, "credit_entries", entries);
  await announce(
    tx,
    now,
    entries.filter(({ amount }) => amount !== 0),
    creditsChanged,
  );
  await upsertAll(tx, "credit_lots", lots, { key: ["account_id", "key"], set: ["remaining", "taken_back"] });
}

export function listLedger(db: Sql, account: string, page: PageRequest): Promise<Page<LedgerEntry>> {
  const query = db.selectFrom("credit_entries").selectAll().where("account_id", "=", account);
  return pageOfQuery(query, page);
}
