// Finds the tables in which an app keeps its accounts and their access.
import { findClosestName } from "~/platform/config/issues";
import { AppError } from "~/platform/errors";
import { type Accounts, describeAccounts, findOwners, mayHaveOwner, type Ownership } from "./accounts";
import { type DraftContext, decide, listFlags } from "./context";
import { isAccountTable, listAccountLinks } from "./links";
import {
  assertChosenColumnsExist,
  chooseCustomerColumn,
  describeStore,
  holdsAccess,
  type Store,
} from "./roles";
import { type Column, findColumn, type Table } from "./schema";

export type Subscriptions = Store & {
  owners: Ownership[];
  /** The column that says whose row it is. */
  owner: Column;
  customer?: Column;
};

/** With both stores, the plan is on the account's own row, and the subscriptions hold the rest. */
export type Layout = { accounts: Accounts[]; own?: Store; subscriptions?: Subscriptions };

const SUBSCRIPTION_TABLE =
  /(subscription|subscriber|billing|licen[cs]e|entitlement|customer|plan|membership)s?(info|details?|accounts?)?$|^subs$/;
/** Subscriptions to something other than a plan. */
const OTHER_TABLE = /push|newsletter|email|mail|notification|feed|topic|thread|webhook|calendar/;
const MAX_TABLES_LISTED = 30;

async function isSubscriptionTable(context: DraftContext, table: Table): Promise<boolean> {
  const { tables } = context;
  if (!SUBSCRIPTION_TABLE.test(table.plain) || OTHER_TABLE.test(table.plain)) return false;
  if (isAccountTable(table) && listAccountLinks(tables, table).length === 0) return false;
  // A membership of a team may have a status too.
  if (/membership/.test(table.plain) && !findColumn(table, /stripe|^(plan|tier)/)) return false;
  return mayHaveOwner(tables, table) && holdsAccess(context, table, false);
}

type Candidate = { table: Table; isAccounts: boolean };

async function listCandidates(context: DraftContext, tables: Table[]): Promise<Candidate[]> {
  const candidates: Candidate[] = [];
  for (const table of tables) {
    const mayBeAccounts =
      isAccountTable(table) || (table.key && findColumn(table, /stripe.*cus/) && findColumn(table, /email/));
    if (await isSubscriptionTable(context, table)) candidates.push({ table, isAccounts: false });
    else if (mayBeAccounts && (await holdsAccess(context, table, true)))
      candidates.push({ table, isAccounts: true });
  }
  return candidates;
}

function findTable({ tables }: DraftContext, name: string): Table {
  const table = tables.find((each) => each.name === name || `public.${each.name}` === name);
  if (table) return table;
  const closest = findClosestName(
    name,
    tables.map((each) => each.name),
  );
  throw new AppError(
    "invalid",
    `The app's database has no table "${name}" that can be read; did you mean "${closest}"?`,
  );
}

export async function findLayout(context: DraftContext): Promise<Layout> {
  const { tables, choices } = context;
  if (choices.accountTable !== undefined) findTable(context, choices.accountTable);
  if (choices.table !== undefined) return describeNamedTable(context, findTable(context, choices.table));
  assertChosenColumnsExist(context, tables);

  let candidates = await listCandidates(
    context,
    tables.filter(({ kind }) => kind !== "view"),
  );
  if (candidates.length === 0) candidates = await listCandidates(context, tables);
  if (candidates.length === 0) return askForPlanColumn(context);

  const filled: Candidate[] = [];
  for (const candidate of candidates)
    if (await context.reader.exists(candidate.table.sql)) filled.push(candidate);
  const combined = (await combine(context, candidates)) ?? (await combine(context, filled));
  if (combined) return combined;
  const likely = filled.length > 0 ? filled : candidates;
  const names = likely.map(({ table }) => table.name);
  const chosen =
    (likely.length === 1 && likely[0]) ||
    (await decide(context, {
      text: `${names.join(" and ")} could each say what an account has. Which table does the app go by?`,
      choices: likely.map((value) => ({ label: value.table.name, value })),
      flag: listFlags("--table", names),
    }));
  return describeCandidate(context, chosen);
}

async function describeCandidate(context: DraftContext, { table, isAccounts }: Candidate): Promise<Layout> {
  if (isAccounts)
    return {
      accounts: [await describeAccounts(context, table)],
      own: await describeStore(context, table, true),
    };
  const owners = await findOwners(context, table);
  if (!owners[0]) {
    throw new AppError(
      "invalid",
      `No column of ${table.name} leads to a table of accounts. Name that table with --account-table, and check that this role may read it.`,
    );
  }
  const subscriptions = {
    ...(await describeStore(context, table, false)),
    owners,
    owner: owners[0].from,
    customer: await chooseCustomerColumn(context, table),
  };
  return { accounts: owners.map(({ accounts }) => accounts), subscriptions };
}

/** An account's own plan column goes with a table of its subscriptions, unless that has a word for the plan too. */
async function combine(context: DraftContext, candidates: Candidate[]): Promise<Layout | null> {
  const [own, other] = [true, false].map((kind) => candidates.find(({ isAccounts }) => isAccounts === kind));
  if (candidates.length !== 2 || !own || !other) return null;
  const owners = await findOwners(context, other.table);
  if (owners.length !== 1 || owners[0]?.accounts.table !== own.table) return null;
  const store = await describeStore(context, own.table, true);
  const layout = await describeCandidate(context, other);
  const { plan, price, product } = layout.subscriptions ?? {};
  const hasOwnWord = plan !== undefined && plan !== price && plan !== product;
  return store.plan && !store.status && !hasOwnWord ? { ...layout, own: store } : null;
}

async function describeNamedTable(context: DraftContext, table: Table): Promise<Layout> {
  const { tables } = context;
  const hasOwner = listAccountLinks(tables, table).length > 0 || context.choices.accountTable !== undefined;
  const isAccounts = !(await isSubscriptionTable(context, table)) && (isAccountTable(table) || !hasOwner);
  assertChosenColumnsExist(context, tables);
  if (await holdsAccess(context, table, isAccounts)) return describeCandidate(context, { table, isAccounts });

  const column = await decide(context, {
    text: `No column of ${table.name} is named like a plan, a paid flag or a status. Its columns are ${table.columns.map(({ name }) => name).join(", ")}. Which one says what an account has?`,
    choices: table.columns.map((value) => ({ label: value.name, value })),
    flag: "--plan-column NAME, --paid-column NAME or --status-column NAME",
  });
  const columns = { ...context.choices.columns, [column.kind === "boolean" ? "paid" : "plan"]: column.name };
  return describeCandidate({ ...context, choices: { ...context.choices, columns } }, { table, isAccounts });
}

async function askForPlanColumn(context: DraftContext): Promise<Layout> {
  const { tables } = context;
  const names = tables.slice(0, MAX_TABLES_LISTED).map(({ name }) => name);
  const table = await decide(context, {
    text: `No table has a column that is named like a plan, a paid flag or a subscription's status. The tables are ${names.join(", ")}${tables.length > names.length ? " and more" : ""}. Which one says what an account has?`,
    choices: tables.map((value) => ({ label: value.name, value })),
    flag: "--table NAME, and --plan-column, --paid-column or --status-column",
  });
  return describeNamedTable(context, table);
}
