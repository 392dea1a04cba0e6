// Walks through the payers in a database of facts.

import { setImmediate as nextTurn } from "node:timers/promises";
import { BillingLoader } from "~/billing/facts/billing-loader";
import type { Billing } from "~/model/billing";
import { distinct } from "~/model/collections";
import { chunks } from "~db/batches";
import type { Sql } from "~db/database";
import type { PayerMatch } from "./match";

export async function listPayers(db: Sql): Promise<string[]> {
  const query = db.selectFrom("facts").select("payer").distinct().where("payer", "is not", null);
  return distinct((await query.orderBy("payer").execute()).map(({ payer }) => payer));
}

/** Loads a batch at a time, so that memory use does not grow with the Stripe account. */
export async function forEachWithBilling<Item>(
  db: Sql,
  items: Item[],
  payersOf: (item: Item) => Pick<PayerMatch, "payer" | "part">[],
  visit: (item: Item, billing: Billing, loader: BillingLoader) => void,
): Promise<void> {
  for (const batch of chunks(items)) {
    const loader = new BillingLoader(db);
    await loader.load(distinct(batch.flatMap(payersOf).map(({ payer }) => payer)));
    for (const item of batch) {
      const own = payersOf(item);
      const parts = distinct(own.map(({ part }) => part));
      const billing = loader.ofAccount(
        parts[0]?.account ?? "",
        parts.map(({ link }) => link),
        own.map(({ payer }) => payer),
      );
      // Only the scanned rows are evidence about the app, so what an install has stored about it is left out.
      visit(item, { ...billing, appClaims: [], wrongLinks: [] }, loader);
    }
    await nextTurn();
  }
}

export const forEachPayer = (
  db: Sql,
  payers: string[],
  visit: (payer: string, billing: Billing, loader: BillingLoader) => void,
) => forEachWithBilling(db, payers, (payer) => [{ payer }], visit);
