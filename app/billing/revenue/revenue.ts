// Monthly recurring revenue. Each settle stores what its subscriptions bill, and by how much that moved the total.
// It adds a row and updates no running total, because concurrent settles would all wait for that one row.
import type { Billing } from "~/model/billing";
import { indexBy } from "~/model/collections";
import { type Money, toMoney, totalsByCurrency } from "~/model/money";
import { subscriptionRevenue } from "~/model/revenue";
import { getState } from "~/platform/install/state";
import { chunks, inChunks } from "~db/batches";
import type { Database, Sql } from "~db/database";
import { insertAll, upsertAll } from "~db/insert";
import { countOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";

type RevenueRow = Tables["subscription_revenue"];

/** Writes only the rows that differ. The subscriptions' accounts or payers must be locked. */
export async function commitRevenue(tx: Sql, billings: Billing[], now: number): Promise<void> {
  const wanted = new Map<string, RevenueRow | null>();
  for (const billing of billings) {
    for (const subscription of billing.subscriptions) {
      const revenue = subscriptionRevenue(billing, subscription, now);
      wanted.set(
        subscription.id,
        revenue && {
          subscription_id: subscription.id,
          currency: revenue.known?.currency ?? null,
          amount: revenue.known?.amount ?? 0,
          unknown: revenue.hasUnknown ? 1 : null,
        },
      );
    }
  }
  const stored = await inChunks(wanted.keys(), (chunk) =>
    tx.selectFrom("subscription_revenue").selectAll().where("subscription_id", "in", chunk).execute(),
  );
  const storedById = indexBy(stored, (row) => row.subscription_id);

  const changed = [...wanted].flatMap(([id, row]) => (row && !isSame(row, storedById.get(id)) ? [row] : []));
  await upsertAll(tx, "subscription_revenue", changed, {
    key: ["subscription_id"],
    set: ["currency", "amount", "unknown"],
  });
  for (const ended of chunks([...storedById.keys()].filter((id) => !wanted.get(id))))
    await tx.deleteFrom("subscription_revenue").where("subscription_id", "in", ended).execute();
  const added = [...wanted.values()].filter((row) => row !== null);
  await addToTotals(tx, [...added, ...stored.map((row) => ({ ...row, amount: -row.amount }))]);
}

function addToTotals(tx: Sql, rows: Pick<RevenueRow, "amount" | "currency">[]): Promise<void> {
  const totals = totalsByCurrency(rows.flatMap(({ amount, currency }) => toMoney(amount, currency) ?? []));
  return insertAll(
    tx,
    "revenue_changes",
    totals.filter(({ amount }) => amount !== 0),
  );
}

/** Replaces the changes with one row for each currency, added up afresh so that no error can last. */
export async function mergeRevenueChanges(db: Database): Promise<void> {
  const repeated = db.read
    .selectFrom("revenue_changes")
    .select("currency")
    .groupBy("currency")
    .having(({ fn }) => fn.countAll(), ">", 1);
  if (!(await repeated.executeTakeFirst())) return;
  await db.write(async (tx) => {
    await tx.deleteFrom("revenue_changes").execute();
    await addToTotals(tx, await sumByCurrency(tx, "subscription_revenue"));
  }, "exclusive");
}

const sumByCurrency = (db: Sql, table: "subscription_revenue" | "revenue_changes") =>
  db
    .selectFrom(table)
    .select(({ fn }) => ["currency", fn.sum<number>("amount").as("amount")])
    .where("currency", "is not", null)
    .groupBy("currency")
    .$narrowType<{ currency: string }>()
    .execute();

const isSame = (row: RevenueRow, stored: RevenueRow | undefined) =>
  row.amount === stored?.amount && row.currency === stored.currency && row.unknown === stored.unknown;

export type RecurringRevenue = {
  /** `unread` is before the first run, and `counting` is while every account is being resettled. */
  state: "unread" | "counting" | "complete";
  /** Largest first. Empty unless the state is `complete`, since a part of the sum would give wrong shares. */
  totals: Money[];
  /** How many subscriptions bill an amount that is not known, in part or at all. */
  unknown: number;
};

export async function loadRecurringRevenue(db: Sql): Promise<RecurringRevenue> {
  if ((await getState(db, "importedAt")) === undefined) return { state: "unread", totals: [], unknown: 0 };
  if (await getState(db, "resettling")) return { state: "counting", totals: [], unknown: 0 };
  const totals = await sumByCurrency(db, "revenue_changes");
  return {
    state: "complete",
    totals: totals.filter(({ amount }) => amount > 0).sort((a, b) => b.amount - a.amount),
    unknown: await countOfQuery(db.selectFrom("subscription_revenue").where("unknown", "is not", null)),
  };
}
