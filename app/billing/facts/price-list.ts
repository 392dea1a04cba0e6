// The prices and the currency with which access that nobody pays for is valued.
import { compareText, groupBy } from "~/model/collections";
import type { PriceList } from "~/model/list-prices";
import { getState, initState } from "~/platform/install/state";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { listKnownPrices } from "./store";

const SAMPLED_SUBSCRIPTIONS = 500;

export async function loadPriceList(db: Sql): Promise<PriceList> {
  // Sorted, so that a tie between two prices of a plan is decided the same way in every database.
  const prices = (await listKnownPrices(db)).sort((a, b) => compareText(a.id, b.id));
  return { prices, currency: (await getState(db, "defaultCurrency")) ?? (await findUsualCurrency(db)) };
}

/** A restricted key may not read the account's default currency. The usual one is then kept in its place. */
export async function keepUsualCurrency(tx: Sql): Promise<void> {
  if (await getState(tx, "defaultCurrency")) return;
  const currency = await findUsualCurrency(tx);
  if (currency) await initState(tx, "defaultCurrency", currency);
}

async function findUsualCurrency(db: Sql): Promise<string | null> {
  const rows = await db
    .selectFrom("facts")
    .select("body")
    .where("subscribed_prices", "is not", null)
    .where("kind", "=", "subscription")
    .orderBy("id")
    .limit(SAMPLED_SUBSCRIPTIONS)
    .execute();
  const currencies = rows.flatMap(({ body }) => {
    const fact = fromJson(body);
    return (fact.kind === "subscription" && fact.currency) || [];
  });
  const [usual] = [...groupBy(currencies, (currency) => currency)].sort(
    ([a, ofA], [b, ofB]) => ofB.length - ofA.length || compareText(a, b),
  );
  return usual?.[0] ?? null;
}
