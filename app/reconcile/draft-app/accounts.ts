// Describes a table of accounts: its key, and where each account's email and Stripe customer are.
import { AppError } from "~/platform/errors";
import { type DraftContext, decide, listFlags } from "./context";
import { isAccountTable, type Link, listAccountLinks } from "./links";
import { chooseCustomerColumn, chooseEmailColumn, findDeletionMark } from "./roles";
import { type Column, findColumn, type Table } from "./schema";
import { asText } from "./sql";

/** A column of the accounts' table, or of a table whose `join.theirs` equals the account's `join.ours`. */
export type Related = { column: Column; join?: { theirs: Column; ours: Column } };

export type Accounts = {
  table: Table;
  key: Column;
  email?: Related;
  customer?: Related;
  /** Marks an account as deleted. */
  deleted?: Column;
  /** Says why an account has its plan without paying. */
  exempt?: Column;
};

/** `from` is a column of the subscriptions. It equals `to`, which is most often the account's key. */
export type Ownership = { accounts: Accounts; from: Column; to: Related };

const EXEMPT = /^(is)?(exempt|comped|complimentary)$|^(comp|exempt)reason$/;
/** A column that may refer to any of several tables, as better-auth's does to users and organizations. */
const ANY_OWNER = /^(reference|owner|billable|subscriber|entity)id$/;

const isCustomerTable = ({ plain }: Table) =>
  /customer|billing|stripe/.test(plain) && !/subscription|invoice|event|payment/.test(plain);

export async function describeAccounts(context: DraftContext, table: Table): Promise<Accounts> {
  const { tables } = context;
  const own = listAccountLinks(tables, table).filter(
    ({ from }) => from === table.key || /profile/.test(table.plain),
  );
  const parent = own.find(({ from, to }) => from === table.key || /users?$/.test(to.table.plain));
  // Stripe's metadata has the user's id, and not that of their profile.
  const key = parent?.from ?? table.key ?? table.columns.find(({ unique }) => unique);
  if (!key)
    throw new AppError(
      "invalid",
      `${table.name} has no primary key or column named id, so its rows cannot be told apart.`,
    );

  const sources: { table: Table; join?: Related["join"] }[] = [{ table }];
  if (parent) sources.push({ table: parent.to.table, join: { theirs: parent.to, ours: key } });
  for (const other of tables.filter((each) => each !== table && each.kind !== "view")) {
    const link = listAccountLinks(tables, other).find(({ to }) => to === key || to === parent?.to);
    const isExtension =
      link && (link.from === other.key || (link.from.unique && /profile/.test(other.plain)));
    if (link && (isExtension || isCustomerTable(other)))
      sources.push({ table: other, join: { theirs: link.from, ours: key } });
  }

  async function find(choose: typeof chooseEmailColumn): Promise<Related | undefined> {
    for (const source of sources) {
      const column = await choose(context, source.table);
      if (column) return { column, join: source.join };
    }
    return undefined;
  }
  return {
    table,
    key,
    email: await find(chooseEmailColumn),
    customer: await find(chooseCustomerColumn),
    deleted: findDeletionMark(table),
    exempt: findColumn(table, EXEMPT),
  };
}

/** A way from a subscription to its account's table, which may lead through a table of customers. */
type Path = { table: Table; from: Column; to: Related };

function toPaths(tables: Table[], { from, to }: Link): Path[] {
  const onward = isCustomerTable(to.table) ? listAccountLinks(tables, to.table) : [];
  if (onward.length === 0) return [{ table: to.table, from, to: { column: to } }];
  return onward.map((link) => ({
    table: link.to.table,
    from,
    to: link.from === to ? { column: link.to } : { column: to, join: { theirs: link.from, ours: link.to } },
  }));
}

const listPaths = (tables: Table[], table: Table) =>
  listAccountLinks(tables, table).flatMap((link) => toPaths(tables, link));

export const mayHaveOwner = (tables: Table[], table: Table) =>
  listPaths(tables, table).length > 0 ||
  findColumn(table, ANY_OWNER) !== undefined ||
  findColumn(table, /customer/) !== undefined;

/** Finds whose subscriptions these are. There are several owners only if one column refers to several tables. */
export async function findOwners(context: DraftContext, subscriptions: Table): Promise<Ownership[]> {
  const { tables, choices } = context;
  const isChosen = ({ name }: Table) => [undefined, name].includes(choices.accountTable);
  const anyOwner = subscriptions.columns.find(({ plain, target }) => ANY_OWNER.test(plain) && !target);
  const owners: Ownership[] = [];
  for (const { table, from, to } of listPaths(tables, subscriptions).filter((path) => isChosen(path.table)))
    owners.push({ accounts: await describeAccounts(context, table), from, to });

  if (owners.length === 0) {
    const candidates = tables.filter(
      (table) => table !== subscriptions && (choices.accountTable ? isChosen(table) : isAccountTable(table)),
    );
    const byValues = anyOwner ? await matchOwnersByValues(context, anyOwner, candidates) : [];
    if (byValues.length > 0) return byValues;
    const from = await chooseCustomerColumn(context, subscriptions);
    for (const table of candidates.filter(
      (each) => !isCustomerTable(each) || listAccountLinks(tables, each).length === 0,
    )) {
      const accounts = await describeAccounts(context, table);
      if (from && accounts.customer) owners.push({ accounts, from, to: accounts.customer });
    }
  }

  const paying = owners.filter(({ accounts }) => accounts.customer);
  if (owners.length < 2 || paying.length === 1) return owners.length < 2 ? owners : paying;
  const names = owners.map(({ accounts }) => accounts.table.name);
  const owner = await decide(context, {
    text: `A row of ${subscriptions.name} names a row of ${names.join(" and of ")}. Which of them gets the access?`,
    choices: owners.map((value) => ({ label: `${value.accounts.table.name}, by ${value.from.name}`, value })),
    flag: listFlags("--account-table", names),
  });
  return [owner];
}

async function matchOwnersByValues(
  context: DraftContext,
  from: Column,
  candidates: Table[],
): Promise<Ownership[]> {
  const { reader } = context;
  const named: Ownership[] = [];
  const paying: Ownership[] = [];
  for (const table of candidates) {
    if (table.key?.kind !== from.kind) continue;
    const accounts = await describeAccounts(context, table);
    const owner = { accounts, from, to: { column: accounts.key } };
    const same = `${asText(reader, from, `s.${from.sql}`)} = ${asText(reader, accounts.key, `a.${accounts.key.sql}`)}`;
    if (await reader.exists(`${from.table.sql} s join ${table.sql} a on ${same}`)) named.push(owner);
    else if (accounts.customer) paying.push(owner);
  }
  if (named.length > 1 && (await shareIds(context, named))) {
    const names = named.map(({ accounts }) => accounts.table.name);
    return decide(context, {
      text: `${from.table.name}.${from.name} could refer to ${names.join(" or ")}, which have ids in common. Which is it?`,
      choices: named.map((owner) => ({ label: owner.accounts.table.name, value: [owner] })),
      flag: listFlags("--account-table", names),
    });
  }
  // A table that no row names yet still has payers if it has customers, and they would all be locked out.
  const withCustomers: Ownership[] = [];
  for (const owner of paying) {
    const { customer } = owner.accounts;
    const isUsers = /users?$/.test(owner.accounts.table.plain);
    if (isUsers ? named.length === 0 : customer && (await reader.sample(customer.column)).length > 0)
      withCustomers.push(owner);
  }
  const all = [...named, ...withCustomers];
  return named.length > 0 && (await shareIds(context, all)) ? named : all;
}

/** Accounts of two tables can be watched together only if no id is in both. */
async function shareIds({ reader }: DraftContext, owners: Ownership[]): Promise<boolean> {
  if (owners.length < 2) return false;
  const ids = owners.map(
    ({ accounts: { key, table } }) => `select ${asText(reader, key)} as id from ${table.sql}`,
  );
  return reader.exists(`(${ids.join(" union all ")}) ids group by id having count(*) > 1`);
}
