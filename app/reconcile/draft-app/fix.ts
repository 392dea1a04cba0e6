// Writes `app.fix`. It changes the account's own row, its present subscription, and at most one other
// subscription that gives more than is due. Rows that have ended stay as they are.
import { rankOf } from "~/model/catalog";
import { distinct } from "~/model/collections";
import type { Access, StoreRule, Write } from "./access";
import type { Ownership } from "./accounts";
import type { DraftContext } from "./context";
import type { Subscriptions } from "./layout";
import { type Column, findColumn, nameOf } from "./schema";
import { asText, findTimeFormat, fromNothing, isGiven, isOneOf, literal, toList } from "./sql";
import { listNewValues, listWrites, type Obstacle, PLAN_PARAMETERS, toAssignment } from "./writes";

/** With more values than this, the statement that ranks them would be too long to read. */
const MAX_RANKED_VALUES = 16;

export type DraftedFix = { statements: string[]; written: Column[] };

const update = ({ store }: StoreRule, assignments: (string | null)[], conditions: (string | undefined)[]) =>
  `update ${store.table.sql}\nset ${assignments.filter(Boolean).join(",\n  ")}\nwhere ${conditions.filter(Boolean).join("\n  and ")}`;

const rememberSubscription = ({ store: { subscriptionId: column, table } }: StoreRule): Write[] =>
  column && column !== table.key
    ? [{ column, paid: `coalesce(:subscription_id, ${column.sql})`, inserted: ":subscription_id" }]
    : [];

export async function draftFix(context: DraftContext, access: Access): Promise<DraftedFix | Obstacle> {
  const { reader } = context;
  const { own, subscriptions, accounts } = access;
  const fix: DraftedFix = { statements: [], written: [] };
  if (own && accounts[0]) {
    const writes = await listWrites(reader, own);
    if ("obstacle" in writes) return writes;
    const all = [...writes, ...rememberSubscription(own)];
    fix.statements.push(
      update(
        own,
        all.map((write) => toAssignment(reader, write)),
        [`${accounts[0].key.sql} = :id`],
      ),
    );
    fix.written.push(...all.map(({ column }) => column));
  }
  if (!subscriptions) return fix;
  const more = await fixSubscriptions(context, subscriptions);
  if (!("obstacle" in more))
    return {
      statements: [...fix.statements, ...more.statements],
      written: [...fix.written, ...more.written],
    };
  if (!own || access.needsSubscription) return more;
  context.notes.push(`The fix leaves ${subscriptions.store.table.name} as it is, because ${more.obstacle}.`);
  return fix;
}

/** The value that a subscription of the account `:id` has in its owner's column. */
function selectOwner({ accounts, to: { column, join } }: Ownership): string {
  if (column === accounts.key) return ":id";
  return `(select o.${column.sql} from ${column.table.sql} o where o.${(join?.theirs ?? accounts.key).sql} = :id)`;
}

async function fixSubscriptions(
  context: DraftContext,
  rule: StoreRule<Subscriptions>,
): Promise<DraftedFix | Obstacle> {
  const { reader, notes } = context;
  const { table, owner, owners, subscriptionId, customer } = rule.store;
  const found = await listWrites(reader, rule);
  if ("obstacle" in found) return found;
  const id = owner.unique ? undefined : subscriptionId;
  if (
    !id &&
    !owner.unique &&
    (await reader.exists(
      `${table.sql} where ${owner.sql} is not null group by ${owner.sql} having count(*) > 1`,
    ))
  )
    return {
      obstacle: `${table.name} has several rows for one account, and no column with Stripe's id of the subscription to tell which is the present one`,
    };

  const writes = id ? found : [...found, ...rememberSubscription(rule)];
  const ownerValue = owners[0] ? selectOwner(owners[0]) : ":id";
  const isOwn = `${owner.sql} ${ownerValue === ":id" ? "=" : "in"} ${ownerValue}`;
  const { end } = rule;
  const hasNotEnded =
    end && !rule.status && !rule.store.paid
      ? `(${end.sql} is null or ${end.sql} > ${(await findTimeFormat(reader, end)).now})`
      : undefined;
  const isLive = distinct([rule.isLive?.(""), hasNotEnded]).join(" and ");
  if (!isLive && rule.store.plan)
    notes.push(
      `No column of ${table.name} says that a subscription has ended, so the fix takes access by writing ${literal(reader, rule.words?.free ?? null)} to ${rule.store.plan.name}. If any row there gives access in the app, change the fix to delete the row.`,
    );
  // A row with no id is that of a plan which was given by hand, or of a Checkout that was never completed.
  const isSame =
    id &&
    (id.nullable
      ? `coalesce(${id.sql}, '') = coalesce(:subscription_id, '')`
      : `${id.sql} = :subscription_id`);
  const isPresent = [
    isOwn,
    isSame,
    id?.nullable && isLive ? `(${id.sql} is not null or ${isLive})` : undefined,
  ];
  const statements = [
    update(
      rule,
      writes.map((write) => toAssignment(reader, write)),
      [...isPresent, id && isAboutPlan(context, rule)],
    ),
  ];

  if (id && isLive) {
    const ends = writes.flatMap(({ column, unpaid, ended = unpaid }) =>
      ended ? `${column.sql} = ${ended}` : [],
    );
    const isOther = `${id.nullable ? `coalesce(${id.sql}, '')` : id.sql} <> coalesce(:subscription_id, '')`;
    const others = [isOwn, isLive, isOther, isAboutPlan(context, rule)];
    // A unique index on the rows that give access refuses the present row until the other has ended.
    if (rule.oneAtATime || owner.partlyUnique) statements.unshift(update(rule, ends, others));
    else statements.push(update(rule, ends, [...others, givesTooMuch(context, rule)]));
  }

  const known = new Map([[owner, ownerValue]]);
  if (subscriptionId) known.set(subscriptionId, ":subscription_id");
  if (customer && customer !== owner) known.set(customer, ":stripe_customer_id");
  const email = findColumn(table, /^email$/);
  if (email && owners.every(({ accounts }) => accounts.email)) known.set(email, ":email");
  const values = await listNewValues(reader, rule, writes, known);
  if ("obstacle" in values) {
    notes.push(
      `The fix cannot add a row to ${table.name}, because ${values.obstacle}. A payer whose subscription has no row needs the relay.`,
    );
  } else {
    const needsId = subscriptionId && !subscriptionId.nullable;
    const existing =
      id && !id.nullable
        ? isSame
        : [
            id && `${id.sql} = :subscription_id\n    or `,
            isPresent.filter(Boolean).join("\n      and "),
          ].join("");
    const conditions = [
      needsId ? `:paid and ${isGiven(reader, ":subscription_id")}` : ":paid",
      ...(ownerValue === ":id" ? [] : [`${ownerValue} is not null`]),
      `not exists (select 1 from ${table.sql} where ${existing})`,
    ];
    statements.push(
      `insert into ${table.sql} (${toList([...values.keys()].map(({ sql }) => sql))})\nselect ${toList([...values.values()])}${fromNothing(reader)}\nwhere ${conditions.join("\n  and ")}`,
    );
    if (needsId)
      notes.push(
        `${nameOf(subscriptionId)} needs a real subscription, so the fix cannot give a plan to an account that never subscribed.`,
      );
  }
  return {
    statements: [...statements, ...(rule.extras?.statements ?? [])],
    written: writes.map(({ column }) => column),
  };
}

/** A subscription to an add-on or an ignored product says nothing about the plan, so its row is left alone. */
function isAboutPlan(
  { reader }: DraftContext,
  { store: { plan, lookup }, words }: StoreRule,
): string | undefined {
  if (!plan || lookup || !words || words.others.length === 0) return undefined;
  return `not ${isOneOf(reader, `coalesce(${asText(reader, plan)}, '')`, words.others.toSorted())}`;
}

/** An account may pay for two plans, but for none that is above the one that is due. */
function givesTooMuch(
  { reader, catalog }: DraftContext,
  { store: { plan, lookup }, words }: StoreRule,
): string {
  if (
    !plan ||
    lookup ||
    !words ||
    words.paid.size > MAX_RANKED_VALUES ||
    distinct(words.paid.values()).length < 2
  )
    return "not :paid";
  const ranks = [...words.paid]
    .map(([value, key]) => ({ value, rank: rankOf(catalog, key) }))
    .sort((a, b) => a.rank - b.rank || a.value.localeCompare(b.value, "en"))
    .map(({ value, rank }) => `when ${literal(reader, value)} then ${rank}`)
    .join(" ");
  return `(not :paid or case ${asText(reader, plan)} ${ranks} end\n    > case ${PLAN_PARAMETERS[words.holds]} ${ranks} end)`;
}
