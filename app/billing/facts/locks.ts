// The locks that let settles run concurrently on PostgreSQL. A write that changes a fact or a link locks its
// payer, and then the account's row while it reads and settles. So the later of two writers sees the changes
// of both.
import { distinct } from "~/model/collections";
import { type Fact, payerOf } from "~/model/facts";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { isConcurrentWrite, lockNames } from "~db/locks";
import { type FactRow, factKey, lineageOf } from "./rows";

/** Prices and discounts belong to no payer. They change only in an exclusive write. */
export const isSharedFact = ({ kind }: Pick<Fact, "kind">) => kind === "price" || kind === "discount";

/** Locks each fact's payer, and the ids through which a payment or a refund is traced to its payer. */
export async function lockFacts(tx: Sql, facts: Fact[]): Promise<void> {
  if (!isConcurrentWrite(tx)) return;
  const names = facts
    .filter((fact) => !isSharedFact(fact))
    .flatMap((fact) => {
      const { anchor, parent } = lineageOf(fact);
      // A guest's Checkout is its own payer, until Stripe assigns it a customer.
      return [payerOf(fact) ?? fact.id, fact.kind === "checkout" ? fact.id : null, anchor, parent];
    });
  // A payment names no payer. Locking that payer only later would deadlock with the event of its invoice.
  const parents = distinct(facts.map((fact) => (payerOf(fact) ? null : lineageOf(fact).parent)));
  const traced = await inChunks(parents, (chunk) =>
    tx.selectFrom("facts").select("payer").where("anchor", "in", chunk).execute(),
  );
  await lockNames(tx, distinct([...names, ...traced.map(({ payer }) => payer)]));
}

/**
 * Leaves out the shared facts that another write has locked. Nearly every event repeats a price, and waiting
 * for its row would serialise all the workers.
 */
export async function skipLockedSharedFacts(tx: Sql, rows: FactRow[]): Promise<FactRow[]> {
  const ids = rows.filter(isSharedFact).map(({ id }) => id);
  if (ids.length === 0 || !isConcurrentWrite(tx)) return rows;
  const query = tx.selectFrom("facts").select(["id", "kind"]).where("id", "in", ids);
  const free = new Set((await query.forUpdate().skipLocked().execute()).map(factKey));
  return rows.filter((row) => !isSharedFact(row) || free.has(factKey(row)));
}
