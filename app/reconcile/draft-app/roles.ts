// Finds what each column of one table holds, by its name and, for Stripe's ids, by its values.
import { findClosestName } from "~/platform/config/issues";
import { AppError, isAppError } from "~/platform/errors";
import { type ColumnRole, chooseColumns } from "~/reconcile/watched-app/columns";
import { type ChosenRole, type DraftContext, decide, listFlags } from "./context";
import { findReferencedColumn } from "./links";
import { type Column, findColumn, nameOf, type Table } from "./schema";

/** The columns of one table that describe an account's access. */
export type Store = {
  table: Table;
  /** The column that names the plan: by the app's own word, or else by a price or a product. */
  plan?: Column;
  /** If `plan` refers to a table of plans: the key that it refers to, and the column that names the plan. */
  lookup?: { key: Column; name: Column };
  /** Those that hold Stripe's own ids. `plan` may be one of them. */
  price?: Column;
  product?: Column;
  subscriptionId?: Column;
  paid?: Column;
  status?: Column;
  quantity?: Column;
  periodEnd?: Column;
};

const PRICE = /^(stripe|subscription|current)?priceid$|^stripe(price|plan|planid)$/;
const PRODUCT = /^(stripe)?productid$|^stripeproduct$/;
const SUBSCRIPTION_ID = /^stripesub(scription)?(id)?$/;
const QUANTITY = /^(quantity|seats|seat(count|limit|quantity)|(max|paid|purchased|licensed)seats)$/;
const PERIOD_END = /periodends?(at|date)?$|^renewsat$/;
/** Names that say that access ends then. */
const ACCESS_END =
  /^(plan|subscription|access|premium|pro|paid|membership)(expires|expiry|expiration|ends?|until|validuntil|through)(at|on|date)?$/;
const SUBSCRIPTION_END = /^(expires(at|on)|validuntil|expirydate)$/;
/** Names of a time that is empty for as long as a subscription renews. */
export const CANCELLATION_END = /^end(s|ed)at$/;
/** An account's plain `status` may say whether it is invited or banned, so it needs a word about billing. */
const BILLING_STATUS = /^(trialing|past_due|unpaid|paid|free|subscribed|incomplete)$/i;
const MAY_HOLD_STRIPE_ID = /stripe|customer|subscription|processor|provider|billing|payment|external|^id$/;

const isWord = ({ kind }: Column) => kind === "text" || kind === "number";

const FITS_TYPE: Record<Exclude<ColumnRole, "id">, (column: Column) => boolean> = {
  email: ({ kind, plain }) =>
    kind === "text" && !/verif|confirm|change|token|pending|status|pref|hash|notif|at$/.test(plain),
  customer: ({ kind, plain }) => kind === "text" && !/url|email|name/.test(plain),
  plan: (column) => isWord(column) && !PRICE.test(column.plain) && !PRODUCT.test(column.plain),
  paid: ({ kind }) => kind !== "time" && kind !== "other",
  status: isWord,
};

/** The columns whose names fit the role best. There are several only if they fit it equally well. */
function listBestColumns(table: Table, role: keyof typeof FITS_TYPE): Column[] {
  const fitting = table.columns.filter(
    (column) => FITS_TYPE[role](column) && chooseColumns([column.name])[role] === 0,
  );
  try {
    const best = fitting[chooseColumns(fitting.map(({ name }) => name))[role] ?? -1];
    return best ? [best] : [];
  } catch (error) {
    if (!isAppError(error)) throw error;
    return fitting;
  }
}

export const findDeletionMark = ({ columns }: Table) =>
  columns.find(({ plain, nullable }) => nullable && /^(deleted|discarded)at$/.test(plain)) ??
  columns.find(({ plain, kind }) => /^(is)?deleted$/.test(plain) && ["boolean", "number"].includes(kind));

const flagOf = (role: ChosenRole) => `--${role === "periodEnd" ? "period-end" : role}-column`;

/** The column of this table that a flag names, as `column` or as `table.column`. */
function findChosenColumn({ choices }: DraftContext, table: Table, role: ChosenRole) {
  const chosen = choices.columns?.[role];
  return table.columns.find(({ name }) => name === chosen || `${table.name}.${name}` === chosen);
}

/** Throws if a flag names a column that none of these tables has. */
export function assertChosenColumnsExist(context: DraftContext, tables: Table[]): void {
  const names = tables.flatMap(({ columns }) => columns.map(({ name }) => name));
  for (const role of ["email", "customer", "plan", "paid", "status", "quantity", "periodEnd"] as const) {
    const chosen = context.choices.columns?.[role] ?? "none";
    if (chosen === "none" || tables.some((table) => findChosenColumn(context, table, role))) continue;
    throw new AppError(
      "invalid",
      `${flagOf(role)} names "${chosen}", which is no column of the app's accounts or subscriptions; did you mean "${findClosestName(chosen, names)}"?`,
    );
  }
}

/** A flag takes the place of the columns that were found. */
function listColumns(context: DraftContext, table: Table, role: ChosenRole, found: Column[]): Column[] {
  if (context.choices.columns?.[role] === undefined) return found;
  const chosen = findChosenColumn(context, table, role);
  return chosen ? [chosen] : [];
}

async function chooseColumn(context: DraftContext, table: Table, role: ChosenRole, found: Column[]) {
  const columns = listColumns(context, table, role, found);
  if (columns.length < 2) return columns[0];
  const names = columns.map(({ name }) => name);
  return decide(context, {
    text: `In ${table.name}, ${names.join(" and ")} could each be the ${role} column. Which one does the app go by?`,
    choices: columns.map((value) => ({ label: value.name, value })),
    flag: listFlags(flagOf(role), names),
  });
}

async function listColumnsHolding({ reader }: DraftContext, table: Table, prefix: string): Promise<Column[]> {
  const found: Column[] = [];
  for (const column of table.columns) {
    if (column.kind !== "text" || !MAY_HOLD_STRIPE_ID.test(column.plain)) continue;
    const values = await reader.sample(column);
    if (values.filter((value) => value.startsWith(prefix)).length > values.length / 2) found.push(column);
  }
  return found;
}

export const chooseEmailColumn = (context: DraftContext, table: Table) =>
  chooseColumn(context, table, "email", listBestColumns(table, "email"));

/** Values decide, since `customer_id` may be the app's own number, and `stripe_id` a subscription's id. */
export async function chooseCustomerColumn(context: DraftContext, table: Table): Promise<Column | undefined> {
  const holding = await listColumnsHolding(context, table, "cus_");
  const named = listBestColumns(table, "customer");
  const best = named.filter((column) => holding.includes(column));
  if (holding.length > 0) return chooseColumn(context, table, "customer", best.length > 0 ? best : holding);
  const trusted: Column[] = [];
  for (const column of [
    ...named,
    ...table.columns.filter(({ plain }) => plain === "paymentprocessoruserid"),
  ]) {
    const isSubscription = column.plain === "stripeid" && /subscription/.test(table.plain);
    const isEmpty = !isSubscription && !column.target && (await context.reader.sample(column)).length === 0;
    if (isEmpty || /stripe.*cus/.test(column.plain)) trusted.push(column);
  }
  return chooseColumn(context, table, "customer", trusted);
}

async function findSubscriptionId(context: DraftContext, table: Table): Promise<Column | undefined> {
  const [holding] = await listColumnsHolding(context, table, "sub_");
  // An app may give its own rows ids such as sub_1, so a column that is named for Stripe comes first.
  const named = findColumn(table, SUBSCRIPTION_ID);
  if (named ?? holding) return named ?? holding;
  for (const column of table.columns) {
    const isOwnKey = column === table.key && column.fallback === null && column.type !== "uuid";
    const mayBe =
      /subscription/.test(table.plain) && (/^(stripe|subscription)id$/.test(column.plain) || isOwnKey);
    if (mayBe && column.kind === "text" && (await context.reader.sample(column)).length === 0) return column;
  }
  return undefined;
}

/** `is_active` says whether a subscription gives access, but of an account it says only that it may sign in. */
function listPaidColumns(table: Table, isAccounts: boolean): Column[] {
  const columns = listBestColumns(table, "paid");
  return isAccounts || columns.length > 0
    ? columns
    : table.columns.filter(({ plain }) => /^(is)?active$/.test(plain));
}

async function listStatusColumns({ reader }: DraftContext, table: Table, isAccounts: boolean) {
  const columns = listBestColumns(table, "status");
  const [only] = columns;
  if (!isAccounts) return only ? columns : table.columns.filter(({ plain }) => plain === "state");
  if (only?.plain !== "status") return columns;
  const values =
    only.allowed ?? (await reader.countValues(only.sql, table.sql)).map(({ value }) => value ?? "");
  return values.some((value) => BILLING_STATUS.test(value)) ? columns : [];
}

const listEndColumns = (table: Table, patterns: RegExp[]) =>
  patterns
    .flatMap((pattern) => table.columns.filter(({ plain }) => pattern.test(plain)))
    .filter(({ kind, plain }) => kind !== "boolean" && kind !== "other" && !/cancel|trial/.test(plain));

/** Whether the table says anything about access. It asks no question. */
export async function holdsAccess(
  context: DraftContext,
  table: Table,
  isAccounts: boolean,
): Promise<boolean> {
  const stripeIds = table.columns.filter(({ plain }) => PRICE.test(plain) || PRODUCT.test(plain));
  const columns = [
    ...listColumns(context, table, "plan", [...listBestColumns(table, "plan"), ...stripeIds]),
    ...listColumns(context, table, "paid", listPaidColumns(table, isAccounts)),
    ...listColumns(context, table, "status", await listStatusColumns(context, table, isAccounts)),
    ...listColumns(context, table, "periodEnd", listEndColumns(table, [ACCESS_END])),
  ];
  return columns.length > 0;
}

export async function describeStore(
  context: DraftContext,
  table: Table,
  isAccounts: boolean,
): Promise<Store> {
  const pick = (role: ChosenRole, found: Column[]) => chooseColumn(context, table, role, found);
  const [price, product] = [findColumn(table, PRICE), findColumn(table, PRODUCT)];
  const words = listBestColumns(table, "plan");
  const stripeId = price ?? product;
  const plan = await pick("plan", words.length > 0 || !stripeId ? words : [stripeId]);
  if (
    plan &&
    (/^json/i.test(plan.type) || (await context.reader.sample(plan)).some((cell) => cell.startsWith("{")))
  )
    throw new AppError(
      "invalid",
      `${nameOf(plan)} holds JSON, for which nothing is drafted. Run "paidup init" and write app.query yourself, or name a view that has the plan in a column with --table.`,
    );
  const ends = listEndColumns(table, [
    ACCESS_END,
    PERIOD_END,
    ...(isAccounts ? [] : [SUBSCRIPTION_END, CANCELLATION_END]),
  ]);
  const holdsStripeIds = async (column?: Column) =>
    column?.kind === "text" && !(await findLookup(context, column)) ? column : undefined;
  return {
    table,
    plan,
    lookup: plan && (await findLookup(context, plan)),
    price: await holdsStripeIds(price),
    product: await holdsStripeIds(product),
    subscriptionId: await findSubscriptionId(context, table),
    paid: await pick("paid", listPaidColumns(table, isAccounts)),
    status: await pick("status", await listStatusColumns(context, table, isAccounts)),
    quantity: await pick(
      "quantity",
      table.columns.filter(({ plain, kind }) => kind === "number" && QUANTITY.test(plain)),
    ),
    periodEnd: await pick("periodEnd", ends.slice(0, 1)),
  };
}

/** Free and Enterprise often have no price, so a column that tells every plan apart comes first. */
async function chooseNameColumn({ reader }: DraftContext, plans: Table): Promise<Column | undefined> {
  const columns = [/^(slug|key|code)$/, PRICE, PRODUCT, /^stripeid$/, /^(name|title)$/]
    .flatMap((pattern) => findColumn(plans, pattern) ?? [])
    .filter(({ kind }) => kind === "text");
  for (const column of columns) {
    const counts = await reader.countValues(column.sql, plans.sql);
    if (counts.every(({ value, count }) => value && count === 1)) return column;
  }
  return columns[0];
}

/** A column needs no lookup if it holds Stripe's ids, even with a foreign key to the app's copy of them. */
async function findLookup(context: DraftContext, column: Column): Promise<Store["lookup"]> {
  const key = findReferencedColumn(context.tables, column);
  if (!key || key.table === column.table) return undefined;
  const stripeIds = new Set(context.prices.flatMap(({ id, product }) => [id, product]));
  const keys = await context.reader.sample(key);
  if (keys.some((value) => stripeIds.has(value) || /^(price|prod)_/.test(value))) return undefined;
  if (keys.length === 0 && key.type === "text" && (PRICE.test(column.plain) || PRODUCT.test(column.plain)))
    return undefined;
  const name = await chooseNameColumn(context, key.table);
  // A key such as "pro" is the app's own word for the plan.
  const isOwnWord =
    key.kind === "text" && keys.length > 0 && keys.every((value) => /^[a-z _-]+$/i.test(value));
  return name && name !== key && !isOwnWord ? { key, name } : undefined;
}
