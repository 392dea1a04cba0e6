// What lets settling run side by side on PostgreSQL. Whoever changes a fact or a link holds its payer's lock,
// and then the account's row while it reads and settles. So of two writers, the later one sees all of both.
import { type Fact, payerOf } from "~/model/facts";
import { distinct } from "~/model/collections";
import type { Sql } from "~db/database";
import { lockNames, runsBesideOthers } from "~db/locks";
import { type FactRow, keyOf, lineageOf } from "./rows";

/** Prices and discounts belong to no payer. They change only in a write that is alone. */
export const isShared = ({ kind }: Pick<Fact, "kind">) => kind === "price" || kind === "discount";

/** Each fact's payer, and the ids by which a payment or a refund finds its payer. */
export function lockFacts(tx: Sql, facts: Fact[]): Promise<void> {
  const names = facts
    .filter((fact) => !isShared(fact))
    .flatMap((fact) => {
      const { anchor, parent } = lineageOf(fact);
      // A guest's Checkout is its own payer, until Stripe gives it a customer.
      return [payerOf(fact) ?? fact.id, fact.kind === "checkout" ? fact.id : null, anchor, parent];
    });
  return lockNames(tx, distinct(names));
}

/**
 * Leaves out the shared facts that another write is renewing just now. Nearly every event repeats a price,
 * and waiting for its row would put all the workers in one line.
 */
export async function withoutBusyShared(tx: Sql, rows: FactRow[]): Promise<FactRow[]> {
  const ids = rows.filter(isShared).map(({ id }) => id);
  if (ids.length === 0 || !runsBesideOthers(tx)) return rows;
  const query = tx.selectFrom("facts").select(["id", "kind"]).where("id", "in", ids);
  const free = new Set((await query.forUpdate().skipLocked().execute()).map(keyOf));
  return rows.filter((row) => !isShared(row) || free.has(keyOf(row)));
}
