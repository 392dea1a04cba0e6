// Chooses `:plan`, the value that the app itself uses for a plan.
import { listKnownPrices } from "~/billing/facts/store";
import { hasUnreadablePlan } from "~/model/app/row";
import type { AppValues } from "~/model/app/values";
import { planForPrice, planName } from "~/model/catalog";
import { distinct } from "~/model/collections";
import type { Price } from "~/model/facts";
import { monthsIn } from "~/model/intervals";
import { isEmptyCell } from "~/reconcile/watched-app/plan-values";
import type { StoredAppRow } from "~/reconcile/watched-app/rows";
import type { WatchedApp } from "~/reconcile/watched-app/types";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

/** The names of a price that an app may store in place of a plan. */
const STRIPE_NAMES = ["id", "product", "lookupKey"] as const;

/**
 * Several values may mean the plan, and not all are safe to write ("trial", "banned"). So it prefers the row's
 * own value, then the plan's own name if rows use it, then the most common value. The config's value is used
 * only if no row has the plan.
 */
export async function choosePlanValue(db: Sql, app: WatchedApp, row: StoredAppRow, due: AppValues) {
  const { planValues, catalog } = app;
  const { plan, paid } = due;
  const ownNames = [plan, planName(catalog, plan)].map((name) => name.toLowerCase());
  const isOwnName = (word: string) => ownNames.includes(word.toLowerCase());
  const withOwnPrice = async (word: string, example = word) =>
    (paid && !isOwnName(example) && (await nameOwnPrice(db, app, example, due))) || word;

  if (row.plan === plan && row.value !== null) return withOwnPrice(row.value);
  const values = await listValuesInUse(db);
  const ofPlan = values.filter((other) => other.plan === plan || (paid && other.plan === null));
  if (ofPlan.length === 0) {
    const configured = Object.keys(planValues).find((word) => planValues[word] === plan);
    const ofOtherPlan = values.find(
      (other) => other.plan !== catalog.defaultPlan.key && other.value !== other.plan,
    );
    return withOwnPrice(configured ?? plan, configured ?? ofOtherPlan?.value ?? plan);
  }

  // The price of an add-on, or an ignored one, reads as the default plan but is no word for it.
  const prices = paid ? [] : await listKnownPrices(db);
  const isPrice = (word: string) =>
    prices.some((price) => namesPrice(price, word) && planForPrice(catalog, price) !== catalog.defaultPlan);
  const words = distinct(ofPlan.map(({ value }) => (isEmptyCell(value) ? null : value))).filter(
    (word) => !isPrice(word),
  );
  const commonest = isEmptyCell(ofPlan[0]?.value ?? null) ? undefined : words[0];
  return withOwnPrice(words.find(isOwnName) ?? commonest ?? plan);
}

/** Lists the readable values of the plan column, the most common first. Ended subscriptions have none. */
async function listValuesInUse(db: Sql) {
  const rows = await db
    .selectFrom("app_rows")
    .select(({ fn }) => ["value", "plan", fn.min("fields").as("fields")])
    .where((is) => is("fields", "is", null).or("fields", "not like", '%"endedValue"%'))
    .groupBy(["value", "plan"])
    .orderBy((eb) => eb.fn.countAll(), "desc")
    .orderBy("value")
    .execute();
  return rows.filter(({ fields }) => !fields || !hasUnreadablePlan({ fields: fromJson(fields) }));
}

const namesPrice = (price: Price, word: string) => STRIPE_NAMES.some((name) => price[name] === word);

/** If `example` is a price id, product id or lookup key, returns the same name of this customer's own price. */
async function nameOwnPrice(db: Sql, { catalog }: WatchedApp, example: string, due: AppValues) {
  const prices = await listKnownPrices(db);
  const isNamed = (name: (typeof STRIPE_NAMES)[number]) => (price: Price) =>
    name === "lookupKey"
      ? price.lookupKeys.includes(example) || price.lookupKey === example
      : price[name] === example;
  const name = STRIPE_NAMES.find((each) => prices.some(isNamed(each)));
  if (!name) return null;
  const own = prices.find(({ id }) => id === due.priceId);
  const ownName = { id: due.priceId, product: due.productId, lookupKey: own?.lookupKey }[name];
  if (ownName) return ownName;

  // Nobody pays for an override, so it gets the plan's price with the shortest interval.
  const months = ({ interval }: Price) => (interval ? monthsIn(interval) : Number.MAX_SAFE_INTEGER);
  const plan = catalog.plans.find(({ key }) => key === due.plan);
  const ofPlan = prices.filter((price) => planForPrice(catalog, price) === plan && price[name]);
  return ofPlan.sort((a, b) => months(a) - months(b))[0]?.[name] ?? null;
}
