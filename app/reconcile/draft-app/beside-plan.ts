// Whether an app reads a status or a paid flag beside the plan on an account's own row.
import { sum } from "~/model/collections";
import { formatCount } from "~/model/text";
import { createPlanParser, parseFlag } from "~/reconcile/watched-app/plan-values";
import { type DraftContext, decide, shellWord } from "./context";
import type { Store } from "./roles";
import { type Column, nameOf } from "./schema";
import { isOneOf } from "./sql";
import { givesAccess, type KnownStatuses } from "./statuses";

/** Whether the app reads a status as well as the plan. Undefined while no row shows a difference to ask about. */
export async function needsOwnStatus(
  context: DraftContext,
  { table, plan, paid, status, lookup }: Store,
  known: { statuses?: KnownStatuses },
) {
  const { columns = {} } = context.choices;
  const main = plan ?? paid;
  if (!status || !main || known.statuses || columns.status !== undefined) return true;
  if (columns.plan !== undefined || columns.paid !== undefined) return false;
  const count = sum(
    (await countBesidePlan(context, { table, plan, paid, lookup }, status))
      .filter(({ value }) => value !== null && givesAccess(context, value) === false)
      .map((each) => each.count),
  );
  if (count === 0) return undefined;
  const role = plan ? "plan" : "paid";
  return decide(context, {
    text: `In ${formatCount(count, "row")}, ${nameOf(main)} gives a plan beside a ${status.name} that has ended. Does the app give access then?`,
    choices: [
      { label: `No, access needs both ${main.name} and ${status.name}`, value: true },
      { label: `Yes, it goes by ${main.name} alone`, value: false },
    ],
    flag: `--status-column ${shellWord(status.name)} if access needs both, or --${role}-column ${shellWord(main.name)} if the app goes by that alone`,
  });
}

/** Whether the app reads a paid flag as well as the plan. Undefined while no row shows a difference. */
export async function needsOwnFlag(context: DraftContext, store: Store) {
  const { plan, paid } = store;
  if (!plan || !paid) return undefined;
  if (context.choices.columns?.paid !== undefined) return true;
  const unset = (await countBesidePlan(context, store, paid)).filter(
    ({ value }) => value !== null && parseFlag(value) === false,
  );
  if (unset.length === 0) return undefined;
  const fact = `In ${formatCount(sum(unset.map(({ count }) => count)), "row")}, ${nameOf(plan)} gives a plan while ${paid.name} is false.`;
  return decide(context, {
    text: `${fact} Does the app give access then?`,
    choices: [
      { label: `No, access needs both ${plan.name} and ${paid.name}`, value: true },
      { label: `Yes, it goes by ${plan.name} alone`, value: false },
    ],
    flag: "--paid-column none",
    otherwise: { value: true, note: `${fact} The query assumes that access needs both.` },
  });
}

/** Counts the values of `column` in the rows that have a paid plan. */
export async function countBesidePlan(context: DraftContext, store: Store, column: Column) {
  const { reader, catalog, prices } = context;
  const { from, plan } = selectPlan(store);
  const expression = plan ?? `s.${store.paid?.sql}`;
  const parse = createPlanParser(
    catalog,
    { ...context.planValues, ...context.choices.planValues },
    plan ? "plan" : "paid",
    prices,
  );
  const values = (await reader.countValues(expression, from)).map(({ value }) => value);
  const paid = values.filter((value) => parse(value) !== catalog.defaultPlan.key);
  return reader.countValues(`s.${column.sql}`, `${from} where ${isOneOf(reader, expression, paid)}`);
}

/** The table as `s`, with its table of plans if it has one. */
export function selectPlan({ table, plan, lookup }: Store) {
  if (!plan || !lookup) return { from: `${table.sql} s`, plan: plan && `s.${plan.sql}` };
  const from = `${table.sql} s left join ${lookup.key.table.sql} p on p.${lookup.key.sql} = s.${plan.sql}`;
  return { from, plan: `p.${lookup.name.sql}` };
}
