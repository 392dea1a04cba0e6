// Decides which plan each value of the app's plan column means, and which value a fix writes for each plan.
import { type Plan, planForPrice } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { createNameMatcher } from "~/model/inference/words";
import { formatCount } from "~/model/text";
import { AppError } from "~/platform/errors";
import { createPlanParser, fold, isEmptyCell, listPriceNames } from "~/reconcile/watched-app/plan-values";
import { type DraftContext, decide, shellWord } from "./context";
import { MAX_VALUES, type ValueCount } from "./reader";
import type { Store } from "./roles";
import { type Column, nameOf } from "./schema";
import { listPaidPlans, nameUnusedPlans } from "./unused-plans";

export type PlanWords = {
  holds: "word" | "price" | "product";
  /** What `app.planValues` needs, so that each word is read, and is written even while no row has it. */
  planValues: Record<string, string>;
  /** The key of the paid plan that each value means. */
  paid: Map<string, string>;
  /** The value for an account with no plan. It is undefined if the column can hold none. */
  free?: string | null;
  /** The values that name an add-on or an ignored price. */
  others: string[];
};

const MAX_QUESTIONS = 12;
const STRIPE_ID = /^(price|prod|plan)_[A-Za-z0-9]{14,}$|^(price|prod)_/;

/** `live` are the values of the rows that may give access, and `known` are those that the app's framework uses. */
export async function draftPlanWords(
  context: DraftContext,
  store: Store & { plan: Column },
  live: ValueCount[],
  known: string[] = [],
): Promise<PlanWords> {
  const { catalog, prices, reader, choices } = context;
  const column = store.lookup?.name ?? store.plan;
  const stored = await reader.countValues(column.sql, column.table.sql);
  if (stored.length > MAX_VALUES)
    throw new AppError(
      "invalid",
      `${nameOf(column)} has too many values to be a plan. Name another with --plan-column.`,
    );
  const values = distinct([...[...live, ...stored].map(({ value }) => value), ...(column.allowed ?? known)]);
  const plans = listPaidPlans(context);
  const free = catalog.defaultPlan.key;
  const planValues = { ...choices.planValues };
  const parse = createPlanParser(catalog, { ...context.planValues, ...planValues }, "plan", prices);
  const stripeNames = new Map(listPriceNames(catalog, prices));
  const isStripeId = (value: string) =>
    STRIPE_ID.test(value) || prices.some(({ id, product }) => [id, product].includes(value));

  // In a table of subscriptions, the row of an add-on gives no plan.
  const findAddon = createNameMatcher(
    catalog.plans.flatMap(({ addon, key, name }) =>
      addon ? [key, name].map((word): [string, true] => [word, true]) : [],
    ),
  );
  const addonWords = values.filter(
    (value) =>
      [undefined, free].includes(parse(value) ?? undefined) && !isEmptyCell(value) && findAddon(value),
  );
  const meanings = new Map(
    values.map((value) => [value, addonWords.includes(value) ? free : (parse(value) ?? undefined)]),
  );
  const unknown = live.filter(({ value }) => value !== null && !meanings.get(value) && !isStripeId(value));
  const hasWord = ({ key }: Plan) => [...meanings.values()].includes(key);
  for (const { value, count } of unknown.slice(0, MAX_QUESTIONS)) {
    // The word may be the app's own for a plan that has none yet, for which a fix would then write another.
    if (value === null || (!context.ask && plans.every(hasWord))) continue;
    const answer = await decide(context, {
      text: `${nameOf(column)} is ${JSON.stringify(value)} in ${formatCount(count, "row")}, which is no plan's key, name or price. Which plan is that?`,
      choices: [
        ...[...plans, catalog.defaultPlan].map(({ name, key }): { label: string; value?: string } => ({
          label: name,
          value: key,
        })),
        { label: "None of these. Report such rows as unreadable" },
      ].map(({ label, value: key }) => ({ label, value: key })),
      flag: `${unknown
        .slice(0, MAX_QUESTIONS)
        .map((each) => `--plan-value ${shellWord(`${each.value}=PLAN`)}`)
        .join(
          " ",
        )}, where PLAN is one of ${[...plans, catalog.defaultPlan].map(({ key }) => key).join(", ")}`,
    });
    meanings.set(value, answer);
  }

  const paid = new Map<string, string>();
  for (const [value, plan] of meanings) {
    if (plan && plan !== free) paid.set(value, plan);
    const isNeeded =
      plan && value !== plan && !isEmptyCell(value) && !stripeNames.has(value) && !isStripeId(value);
    if (isNeeded && !Object.hasOwn(context.planValues, value)) planValues[value] = plan;
  }
  const holds = findWhatIsHeld(context, store, [...paid.keys()]);
  const byStripeId =
    holds === "word"
      ? []
      : prices.map((price) => ({
          id: holds === "price" ? price.id : price.product,
          plan: planForPrice(catalog, price),
        }));
  for (const { id, plan } of byStripeId)
    if (id && typeof plan === "object" && plans.includes(plan)) paid.set(id, plan.key);
  if (holds === "word") Object.assign(planValues, nameUnusedPlans(context, store, paid, values));

  const isOther = (plan?: Plan | "ignored") => plan === "ignored" || plan?.addon === true;
  const others = distinct([...values, ...byStripeId.map(({ id }) => id)]).filter(
    (value) => isOther(stripeNames.get(value)) || addonWords.includes(value),
  );
  const means = (value: string | null) =>
    value === null ? free : others.includes(value) ? undefined : (meanings.get(value) ?? parse(value));
  const fallback = /^\(?'([^']*)'|^([\w-]+)$/
    .exec(column.fallback ?? "")
    ?.slice(1)
    .find((text) => text !== undefined);
  const inUse = live.map(({ value }) => value).filter((value) => value !== null || store.plan.nullable);
  // Several words may mean no plan, and "banned" or "trial" is not one to write.
  const candidates = [
    ...inUse.filter((value) => isEmptyCell(value) || fold(value ?? "") === "free"),
    ...distinct([fallback, ...values]).filter((value) => !/^null$|trial|ban|block|suspend/i.test(value)),
    ...(store.plan.nullable ? [null] : []),
    ...(holds === "word" && column.kind === "text" && !column.allowed && !store.lookup ? [free] : []),
  ];
  return { holds, planValues, paid, others, free: candidates.find((value) => means(value) === free) };
}

function findWhatIsHeld({ prices }: DraftContext, store: Store, values: string[]): PlanWords["holds"] {
  const all = (names: (string | null)[]) =>
    values.length > 0 && values.every((value) => names.includes(value));
  if (all(prices.map(({ id }) => id))) return "price";
  if (all(prices.map(({ product }) => product))) return "product";
  if (values.length > 0) return "word";
  return store.plan === store.price ? "price" : store.plan === store.product ? "product" : "word";
}
