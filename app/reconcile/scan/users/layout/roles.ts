// Decides what each column of an export is for: by the flags, the answers, the kind of export, and then by guess.
import { distinct } from "~/model/collections";
import type { ColumnUse } from "~/platform/config/scan";
import {
  COLUMN_ROLES,
  type ColumnIndexes,
  type ColumnRole,
  chooseColumns,
  FIELD_ROLES,
  indexOfChosen,
  normalizeHeading,
  withoutContainer,
} from "~/reconcile/watched-app/columns";
import { chooseFieldColumns, type FieldColumn } from "~/reconcile/watched-app/fields";
import { ACCESS_KINDS, createPlanParser } from "~/reconcile/watched-app/plan-values";
import type { ExportReadOptions } from "../options";
import type { Question } from "../questions";
import { meaningOfStatus } from "../statuses";
import { chooseAccountId } from "./account-id";
import { findKnownExport } from "./known-exports";
import { columnKey, describeColumn, sampleValues, type Table } from "./table";

/** Columns that are read without being asked for. A heading is matched as `normalizeHeading` leaves it. */
const FURTHER_COLUMNS = {
  other_emails: /^(verified|secondary|alternate|other|billing|member)?emails?(address(es)?)?$/,
  complimentary: /^(is)?(complimentary(plan|access)?|comped)$|^(is)?comp$|^(has)?freeaccess$|^giftid$/,
  trial_end: /^trial(ends?|expires?|until)(at|on|date)?$/,
  deleted: /^(is)?deleted(at|on)?$/,
  disabled: /^(is)?(disabled|banned|suspended)$/,
};

export type FurtherColumn = { role: keyof typeof FURTHER_COLUMNS; index: number };

export type Layout = {
  table: Table;
  columns: ColumnIndexes;
  subscription: number | undefined;
  fields: FieldColumn[];
  further: FurtherColumn[];
  /** The uses that the user gave to a column. */
  named: Set<string>;
  /** Set if a status such as `canceled` is known to end the access of a row that still names a plan. */
  statusDecides: boolean;
  /** Why no row shows what the app gives. */
  doubt: string | undefined;
};

/** Adds to `questions` where a guess would be needed. */
export function chooseRoles(table: Table, options: ExportReadOptions, questions: Question[]): Layout {
  const { headings, sample } = table;
  const { catalog, planValues, prices, chosen } = options;
  const known = findKnownExport(headings);
  const given = listGivenUses(table, options);
  const uses = overlay(findUses(table, known?.uses), given);
  const indexOf = new Map(uses.map(([index, use]) => [use, index]));
  const keysOf = (roles: readonly string[]) =>
    Object.fromEntries(
      uses.flatMap(([index, use]) => (roles.includes(use) ? [[use, columnKey(table, index)]] : [])),
    );
  const taken = uses.map(([index]) => index);
  const further = findFurtherColumns(table, taken);
  const reserved = [
    ...taken,
    ...further.flatMap(({ role, index }) => (role === "other_emails" ? [] : index)),
  ];

  const planOf = createPlanParser(catalog, planValues, "plan", prices);
  const free = catalog.defaultPlan.key;
  const holds = (index: number, prefix: RegExp) => {
    const values = sampleValues(table, index);
    return values.filter((value) => prefix.test(value)).length > values.length / 2;
  };
  const keepsEndedPlans =
    known?.statusDecides === true || holds(headings.map(normalizeHeading).indexOf("id"), /^sub_\w+$/);
  // A flag for one of these columns means that the app goes by that column alone, unless it is known not to.
  const skip = ACCESS_KINDS.filter((kind) => kind !== "status" || !keepsEndedPlans);
  const namesPaidPlan = (cell: string) => (planOf(cell) ?? free) !== free;
  const guessed = chooseColumns(headings, {
    chosen: keysOf(COLUMN_ROLES),
    skip: ACCESS_KINDS.some((kind) => chosen[kind] !== undefined) ? skip : [],
    reserved: [...reserved, ...listUnrelatedColumns(table, namesPaidPlan)],
    sample,
    namesPaidPlan,
    onAmbiguous: (role, indexes) => questions.push(askForColumn(table, role, indexes)),
  });
  const columns = indexOf.has("plan") ? guessed : withStatusForPlan(guessed, table, options);

  const unreserved = headings.map((_, index) => index).filter((index) => !reserved.includes(index));
  const subscription = indexOf.get("subscription") ?? unreserved.find((index) => holds(index, /^sub_\w+$/));
  const unused = unreserved.filter((index) => !Object.values(columns).includes(index));
  // With `id` left out, what remains of a row is a subscription's.
  const ownIdIsIgnored = uses.some(
    ([index, use]) => use === "ignore" && normalizeHeading(headings[index] ?? "") === "id",
  );
  const { id, perSubscription } =
    indexOf.has("id") || questions.length > 0
      ? { id: columns.id, perSubscription: false }
      : chooseAccountId(table, { columns, subscription, free: unused });
  const customer = columns.customer ?? (id !== undefined && holds(id, /^cus_/) ? id : undefined);

  // Only a config can say which products are add-ons.
  const comparesAddons = indexOf.has("addons") || catalog.plans.some(({ addon }) => addon);
  const fields = chooseFieldColumns(headings, { catalog, chosen: keysOf(FIELD_ROLES) }).filter(
    ({ role, index }) => uses.every(([other, use]) => other !== index || use === role),
  );
  const named = new Set(given.map(([, use]) => use));
  return {
    table,
    columns: { ...columns, id, customer },
    subscription,
    fields: fields.filter(({ role }) => role !== "addons" || comparesAddons),
    further: further.filter(({ index }) => !Object.values(columns).includes(index)),
    named,
    statusDecides: named.has("status") || perSubscription || ownIdIsIgnored || keepsEndedPlans,
    doubt: known?.doubt,
  };
}

type Use = [index: number, use: ColumnUse];

/** Saved answers may be about another file, so those whose column is missing are skipped. */
function findUses({ headings }: Table, uses: Record<string, ColumnUse> = {}): Use[] {
  const plain = headings.map(normalizeHeading);
  return Object.entries(uses).flatMap(([key, use]): Use[] => {
    const byNumber = /^\d+$/.test(key) && Number(key) <= headings.length ? Number(key) - 1 : -1;
    const index = [headings.indexOf(key), byNumber, plain.indexOf(normalizeHeading(key) || "\0")].find(
      (at) => at >= 0,
    );
    return index === undefined ? [] : [[index, use]];
  });
}

function listGivenUses(
  table: Table,
  { chosen, ignored = [], answers, planValues }: ExportReadOptions,
): Use[] {
  // A cell of JSON stays one word for those who gave it a plan as a whole.
  const keepsJsonWhole = Object.keys(planValues).some((word) => word.startsWith("{"));
  const flagged = [
    ...[...COLUMN_ROLES, ...FIELD_ROLES].flatMap((role): Use[] => {
      const name = chosen[role];
      if (name === undefined) return [];
      const field = keepsJsonWhole ? undefined : findJsonField(table, name, role);
      return [[field ?? indexOfChosen(name, table.headings), role]];
    }),
    ...ignored.map((name): Use => [indexOfChosen(name, table.headings), "ignore"]),
  ];
  return overlay(findUses(table, answers?.columns), flagged);
}

/** A flag may name `claims.plan` as `plan`, or as `claims` if one of its fields fits the use. */
function findJsonField({ headings, sample }: Table, name: string, role: ColumnUse): number | undefined {
  const fields = [...headings.entries()].flatMap(([index, heading]) =>
    heading.startsWith(`${name}.`) || (heading.endsWith(`.${name}`) && !headings.includes(name)) ? index : [],
  );
  if (fields.length < 2) return fields[0];
  const reserved = [...headings.keys()].filter((index) => !fields.includes(index));
  const fitting: Partial<Record<ColumnUse, number>> = chooseColumns(headings, { sample, reserved });
  return fitting[role];
}

/** A column has one use, and a use has one column. */
function overlay(weaker: Use[], stronger: Use[]): Use[] {
  const isOverruled = ([index, use]: Use) =>
    stronger.some(([other, otherUse]) => other === index || (use !== "ignore" && otherUse === use));
  return [...weaker.filter((use) => !isOverruled(use)), ...stronger];
}

/**
 * Beside a column that is plainly about access, `price`, `products` or a field of JSON may be about anything.
 * Only a plan among their values shows that they are about access too.
 */
function listUnrelatedColumns(table: Table, namesPaidPlan: (cell: string) => boolean): number[] {
  const { headings, width } = table;
  const plain = chooseColumns(headings.slice(0, width), { onAmbiguous: () => {} });
  if (ACCESS_KINDS.every((kind) => plain[kind] === undefined)) return [];
  return headings.flatMap((heading, index) => {
    const isVague =
      index < width
        ? /^(price|products)$/.test(normalizeHeading(heading))
        : /^(plan|tier|status)$/i.test(withoutContainer(heading));
    return isVague && !sampleValues(table, index).some(namesPaidPlan) ? [index] : [];
  });
}

function findFurtherColumns({ headings }: Table, taken: number[]): FurtherColumn[] {
  const roles = Object.keys(FURTHER_COLUMNS).filter(
    (role): role is FurtherColumn["role"] => role in FURTHER_COLUMNS,
  );
  return headings.flatMap((heading, index) => {
    const role = roles.find((name) =>
      FURTHER_COLUMNS[name].test(normalizeHeading(withoutContainer(heading))),
    );
    return role && !taken.includes(index) ? [{ role, index }] : [];
  });
}

/** A column named "subscription" may hold the plan or the status. Its values decide which it is. */
function withStatusForPlan(columns: ColumnIndexes, table: Table, options: ExportReadOptions): ColumnIndexes {
  const { plan, ...others } = columns;
  if (plan === undefined || others.status !== undefined) return columns;
  const { catalog, planValues, prices } = options;
  const planOf = createPlanParser(catalog, planValues, "plan", prices);
  const values = distinct(sampleValues(table, plan));
  const namesPlans = values.some(
    (cell) => (planOf(cell) ?? catalog.defaultPlan.key) !== catalog.defaultPlan.key,
  );
  const statuses = values.filter((cell) => planOf(cell) === undefined && meaningOfStatus(cell));
  const unknown = values.filter((cell) => planOf(cell) === undefined && !statuses.includes(cell));
  return !namesPlans && statuses.length > unknown.length ? { ...others, status: plan } : columns;
}

const ROLE_NAMES: Record<ColumnRole, string> = {
  id: "the account's id",
  email: "the email",
  customer: "the Stripe customer",
  plan: "the plan that your app goes by",
  paid: "whether the user has paid",
  status: "the subscription's status",
};

function askForColumn(table: Table, role: ColumnRole, indexes: number[]): Question {
  const names = indexes.map((index) => `"${table.headings[index]}" (column ${index + 1})`);
  return {
    text: `${names.length > 2 ? "Each of" : "Both"} ${names.join(" and ")} could be the ${role} column. Which one has ${ROLE_NAMES[role]}?`,
    flags: `Name it with --${role}-column.`,
    choices: indexes.map((index) => ({
      label: describeColumn(table, index),
      answer: { columns: { [columnKey(table, index)]: role } },
    })),
  };
}
