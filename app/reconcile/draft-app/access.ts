// Works out how an app decides on access from the columns of its layout. The query and the fix both follow from it.
import { distinct } from "~/model/collections";
import { isPerUnit } from "~/model/seats";
import { createAddonParser } from "~/reconcile/watched-app/field-values";
import { countBesidePlan, needsOwnFlag, needsOwnStatus, selectPlan } from "./beside-plan";
import { type DraftContext, shellWord } from "./context";
import { type FlagWords, findFlagWords } from "./flags";
import type { Layout } from "./layout";
import { draftPlanWords, type PlanWords } from "./plan-words";
import { findDeletionMark, type Store } from "./roles";
import { type Column, findColumn, nameOf } from "./schema";
import { asText, isNotDeleted, isOneOf } from "./sql";
import { askAboutStatus, draftStatusRule, type KnownStatuses, type StatusRule } from "./statuses";

/** What a fix puts in a column, with and without a paid plan. With no expression, the column keeps its value. */
export type Write = {
  column: Column;
  paid?: string;
  unpaid?: string;
  /** One expression for both cases, where that is shorter. */
  either?: string;
  /** For a row that is not the present subscription, if that differs from `unpaid`. */
  ended?: string;
  /** For a new row, if that differs from `paid`. */
  inserted?: string;
  /** Whether the expressions are text, which PostgreSQL has to cast for a column of another type. */
  isText?: boolean;
};

/** A table's columns, and how the app reads them. */
export type StoreRule<Of extends Store = Store> = {
  store: Of;
  status?: StatusRule;
  words?: PlanWords;
  /** Whether the app reads these columns. Where that is not known, the query returns them beside the plan. */
  readsStatus?: boolean;
  readsFlag?: boolean;
  /** Marks a subscription's row as deleted. */
  deleted?: Column;
  flag?: FlagWords;
  /** The condition under which a row gives access. `prefix` is its table's alias with a dot, or empty. */
  isLive?: (prefix: string) => string;
  /** Whether the app needs at most one row of an account to give access. */
  oneAtATime?: boolean;
  /** The columns that are compared. */
  quantity?: Column;
  /** The plans whose rows hold the seats that they include, and not a quantity that is paid for. */
  flatPlans?: string[];
  end?: Column;
  addons?: { column: Column; isJson: boolean };
  /** A framework's own additions to the query and the fix. */
  extras?: {
    plan?: string;
    joins?: string[];
    condition?: string;
    writes?: Write[];
    statements?: string[];
    columns?: Column[];
  };
};

export type Access = Omit<Layout, "own" | "subscriptions"> & {
  own?: StoreRule;
  subscriptions?: StoreRule<NonNullable<Layout["subscriptions"]>>;
  /** Whether the plan on the account's own row counts only beside a subscription that gives access. */
  needsSubscription: boolean;
};

export type KnownRules = { statuses?: KnownStatuses; planWords?: string[]; oneAtATime?: boolean };

export async function draftAccess(
  context: DraftContext,
  layout: Layout,
  known: KnownRules = {},
): Promise<Access> {
  const { accounts, own, subscriptions } = layout;
  const { columns = {} } = context.choices;
  const needsSubscription =
    own !== undefined && subscriptions?.status !== undefined && columns.status !== undefined;
  if (own?.plan && subscriptions?.status && columns.status === undefined && columns.plan === undefined) {
    context.notes.push(
      `The query goes by ${nameOf(own.plan)}, and the fix also keeps ${subscriptions.table.name} right. If access needs a subscription too, run this again with --status-column ${shellWord(subscriptions.status.name)}.`,
    );
  }
  return {
    accounts,
    needsSubscription,
    own: own && (await draftRule(context, own, known, await needsOwnStatus(context, own, known), true)),
    subscriptions: subscriptions && (await draftRule(context, subscriptions, known, true, !own)),
  };
}

async function draftRule<Of extends Store>(
  context: DraftContext,
  store: Of,
  known: KnownRules,
  readsStatus: boolean | undefined,
  isMain: boolean,
): Promise<StoreRule<Of>> {
  const { reader, catalog, choices, notes } = context;
  const { plan, paid, periodEnd, quantity } = store;
  const isAccounts = !("owner" in store);
  const status =
    store.status &&
    (await draftStatusRule(context, store.status, { known: known.statuses, decides: readsStatus === true }));
  if (
    status &&
    readsStatus &&
    isAccounts &&
    (plan ?? paid) &&
    !known.statuses &&
    !status.granting.includes(null)
  ) {
    // A lifetime buyer or a guest of the company often has a plan and no status.
    const empty = (await countBesidePlan(context, store, status.column)).find(({ value }) => value === null);
    const isAnswered = Object.keys(choices.statusValues ?? {}).some((word) => /^null$/i.test(word));
    if (empty && !isAnswered && (await askAboutStatus(context, status.column, empty)))
      status.granting.push(null);
  }
  const flag = paid && (await findFlagWords(reader, paid));

  const readsFlag = isAccounts ? await needsOwnFlag(context, store) : !status;
  const deleted = isAccounts ? undefined : findDeletionMark(store.table);
  const listConditions = (prefix: string) =>
    distinct([
      status && readsStatus ? isOneOf(reader, prefix + status.column.sql, status.granting) : undefined,
      paid && readsFlag ? prefix + paid.sql + (flag ? ` = ${flag.yes}` : "") : undefined,
      deleted && isNotDeleted(deleted, prefix),
    ]);
  const isLive =
    listConditions("").length > 0 ? (prefix: string) => listConditions(prefix).join(" and ") : undefined;

  const endsAccess =
    periodEnd &&
    (choices.columns?.periodEnd !== undefined ||
      /expir|until|through/.test(periodEnd.plain) ||
      (isMain && !status && !paid));
  if (periodEnd && choices.columns?.periodEnd === undefined && !known.statuses) {
    notes.push(
      endsAccess
        ? `The query assumes that access ends at ${nameOf(periodEnd)}. If it does not, run this again with --period-end-column none.`
        : `${nameOf(periodEnd)} is not compared. If the app ends access then, run this again with --period-end-column ${shellWord(periodEnd.name)}.`,
    );
  }

  const { from, plan: expression } = selectPlan(store);
  const live =
    expression && (await reader.countValues(expression, isLive ? `${from} where ${isLive("s.")}` : from));
  const words =
    plan && live ? await draftPlanWords(context, { ...store, plan }, live, known.planWords) : undefined;
  return {
    ...{ store, status, flag, readsStatus, readsFlag, deleted, isLive, words },
    oneAtATime: known.oneAtATime,
    flatPlans: words && (await findFlatPlans(context, store, words)),
    addons: await findAddons(context, store),
    // Beside flat prices, such a column may hold the seats that the plan includes.
    quantity: choices.columns?.quantity !== undefined || catalog.plans.some(isPerUnit) ? quantity : undefined,
    end: endsAccess ? periodEnd : undefined,
  };
}

/** A fix writes the add-ons' keys, so a column that names them in another way is left out. */
async function findAddons(
  { reader, catalog, prices }: DraftContext,
  { table }: Store,
): Promise<StoreRule["addons"]> {
  const column = findColumn(table, /^addons$/);
  if (!column || !catalog.plans.some(({ addon }) => addon)) return undefined;
  const parse = createAddonParser(catalog, prices);
  const values = (await reader.countValues(asText(reader, column), table.sql)).flatMap(
    ({ value }) => value || [],
  );
  const holdsKeys = (value: string) =>
    parse(value)?.join() === (value.match(/[\w-]+/g) ?? []).toSorted().join();
  const isJson = /^json/i.test(column.type) || values.some((value) => value.startsWith("["));
  return values.every(holdsKeys) ? { column, isJson } : undefined;
}

async function findFlatPlans(
  { reader, catalog }: DraftContext,
  { table, plan, lookup, quantity }: Store,
  { paid }: PlanWords,
) {
  if (!plan || lookup || !quantity) return undefined;
  const perUnit = catalog.plans.filter(isPerUnit).map(({ key }) => key);
  const flat = [...paid].flatMap(([value, key]) => (perUnit.includes(key) ? [] : value));
  const includesSeats = await reader.exists(
    `${table.sql} where ${isOneOf(reader, asText(reader, plan), flat)} and ${quantity.sql} > 1`,
  );
  return includesSeats ? flat : undefined;
}
