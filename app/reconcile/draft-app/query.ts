// Writes `app.query`: one row for each account, and one more for each further subscription that gives access.
import type { Access, StoreRule } from "./access";
import type { Accounts, Related } from "./accounts";
import type { Reader } from "./reader";
import type { Column, Table } from "./schema";
import { asText, isMysqlTimestamp, isNotDeleted, isOneOf } from "./sql";

export function draftQuery(reader: Reader, access: Access): string {
  return access.accounts.map((accounts) => selectAccounts(reader, access, accounts)).join("\nunion all\n");
}

/** Collects the joins that an account's columns need. Each table is joined once. */
function createJoins(reader: Reader) {
  const aliases = new Map<Table, string>();
  const lines: string[] = [];
  const equal = (left: string, a: Column, right: string, b: Column) => {
    const isComparable = a.type === b.type || (a.kind === "number" && b.kind === "number");
    const side = (alias: string, column: Column) =>
      isComparable ? `${alias}.${column.sql}` : asText(reader, column, `${alias}.${column.sql}`);
    return `${side(left, a)} = ${side(right, b)}`;
  };
  function aliasOf({ column: { table }, join }: Related): string {
    if (!join) return "a";
    const known = aliases.get(table);
    if (known) return known;
    const alias = "cde".charAt(aliases.size);
    aliases.set(table, alias);
    lines.push(`left join ${table.sql} ${alias} on ${equal(alias, join.theirs, "a", join.ours)}`);
    return alias;
  }
  return {
    lines,
    equal,
    aliasOf,
    select: (related?: Related) => related && `${aliasOf(related)}.${related.column.sql}`,
  };
}

function selectAccounts(reader: Reader, access: Access, accounts: Accounts): string {
  const { own, subscriptions } = access;
  const joins = createJoins(reader);
  const email = joins.select(accounts.email);
  const customers = [joins.select(accounts.customer)];

  const ownership = subscriptions?.store.owners.find((owner) => owner.accounts === accounts);
  const isRead =
    !own ||
    access.needsSubscription ||
    subscriptions?.quantity ||
    subscriptions?.end ||
    subscriptions?.addons;
  if (subscriptions && ownership) {
    const { table, owner, customer } = subscriptions.store;
    const on = (alias: string) => joins.equal(alias, owner, joins.aliasOf(ownership.to), ownership.to.column);
    const conditions = [on("s"), subscriptions.isLive?.("s."), subscriptions.extras?.condition].filter(
      Boolean,
    );
    if (isRead)
      joins.lines.push(
        `left join ${table.sql} s on ${conditions.join("\n  and ")}`,
        ...(subscriptions.extras?.joins ?? []),
      );
    if (customer && !accounts.customer) {
      // An account whose subscriptions have all ended keeps its customer.
      const latest = `select ${owner.sql}, max(${customer.sql}) as customer from ${table.sql} group by ${owner.sql}`;
      joins.lines.push(`left join (${latest}) k on ${on("k")}`);
      customers.push(isRead ? `coalesce(s.${customer.sql}, k.customer)` : "k.customer");
    }
  }

  const [main, alias] = own ? [own, "a"] : [subscriptions, "s"];
  const { plan, lookup } = main?.store ?? {};
  if (plan && lookup)
    joins.lines.push(`left join ${lookup.key.table.sql} p on p.${lookup.key.sql} = ${alias}.${plan.sql}`);
  const field = (name: "quantity" | "end") => {
    const column = own?.[name] ?? subscriptions?.[name];
    const text = column && `${own?.[name] ? "a" : "s"}.${column.sql}`;
    return column && isMysqlTimestamp(reader, column) ? `unix_timestamp(${text})` : text;
  };

  const unlessFlat = (quantity?: string) =>
    quantity && plan && main?.flatPlans
      ? `case when not ${isOneOf(reader, asText(reader, plan, `${alias}.${plan.sql}`), main.flatPlans)} then ${quantity} end`
      : quantity;

  const isUnion = access.accounts.length > 1;
  const id = `a.${accounts.key.sql}`;
  const columns: Record<string, string | undefined> = {
    id: isUnion ? asText(reader, accounts.key, id) : id,
    email: email ?? (isUnion ? "null" : undefined),
    stripe_customer_id: customers.find(Boolean) ?? (isUnion ? "null" : undefined),
    ...(main && selectAccess(access, main, alias)),
    quantity: unlessFlat(field("quantity")),
    period_end: field("end"),
    addons: own?.addons
      ? `a.${own.addons.column.sql}`
      : subscriptions?.addons && `s.${subscriptions.addons.column.sql}`,
    exempt: accounts.exempt && !isUnion ? `a.${accounts.exempt.sql}` : undefined,
  };
  const list = Object.entries(columns).flatMap(([name, text]) => (text ? `${text} as ${name}` : []));
  return [
    `select ${list.join(",\n  ")}`,
    `from ${accounts.table.sql} a`,
    ...joins.lines,
    ...(accounts.deleted ? [`where ${isNotDeleted(accounts.deleted, "a.")}`] : []),
  ].join("\n");
}

function selectAccess({ own, subscriptions, needsSubscription }: Access, rule: StoreRule, alias: string) {
  const { store, extras, end } = rule;
  const select = (column?: Column) => column && `${alias}.${column.sql}`;
  const plan = extras?.plan ?? (store.lookup ? `p.${store.lookup.name.sql}` : select(store.plan));
  const hasSubscription = subscriptions && `s.${subscriptions.store.owner.sql} is not null`;
  // The join has left out the subscriptions that give no access.
  if (!own) return plan ? { plan } : { paid: hasSubscription };

  const condition = needsSubscription ? hasSubscription : own.isLive?.("a.");
  const paid = select(store.paid);
  const onlyIfLive = (text?: string) =>
    condition && text ? `case when ${condition} then ${text} end` : text;
  if (plan ?? paid)
    return {
      plan: onlyIfLive(plan),
      paid: rule.readsFlag === undefined ? onlyIfLive(paid) : undefined,
      status: rule.readsStatus === undefined ? select(store.status) : undefined,
    };
  return { paid: condition ? `(${condition})` : `${select(end)} is not null` };
}
