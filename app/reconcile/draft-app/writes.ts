// Chooses what a fix writes to each column of one table.
import type { StoreRule, Write } from "./access";
import type { Reader } from "./reader";
import { CANCELLATION_END } from "./roles";
import { type Column, nameOf } from "./schema";
import { asText, asTypeOf, findTimeFormat, isDeletionTime, isGiven, isOneOf, literal, NEW_ID } from "./sql";
import type { StatusRule } from "./statuses";

/** Why no safe statement exists. */
export type Obstacle = { obstacle: string };

/** An override has no price of its own, and `:plan` is then one of its plan's prices. */
export const PLAN_PARAMETERS = {
  word: ":plan",
  price: "coalesce(:price_id, :plan)",
  product: "coalesce(:product_id, :plan)",
};

function writeStatus(reader: Reader, rule: StatusRule): Write {
  const { column, active = null, ended = null, kept, granting } = rule;
  const [yes, no] = [literal(reader, active), literal(reader, ended)];
  const asItIs = (words: string[]) =>
    words.length > 0 ? `when ${isOneOf(reader, ":status", words)} then :status ` : "";
  // A word of the app's own, such as cancel_at_period_end, says more than `active` does.
  const own = granting.filter((word) => word !== active && !/^(trialing|past_due)$/i.test(word ?? ""));
  const stays =
    own.length > 0
      ? `when :paid and ${isOneOf(reader, column.sql, own)} then ${asText(reader, column)} `
      : "";
  const trial = asItIs(kept.filter((word) => granting.includes(word)));
  return {
    column,
    isText: true,
    either: `case ${[asItIs(kept), stays].map((part) => part && `${part.trim()}\n    `).join("")}when :paid then ${yes} else ${no} end`,
    paid: trial ? `case ${trial}else ${yes} end` : yes,
    unpaid: no,
  };
}

function writePlan(reader: Reader, { store, words, isLive, end }: StoreRule): Write | Obstacle | null {
  const { plan: column, lookup } = store;
  if (!column || !words) return null;
  // Where a status or a date takes the access, the row keeps its plan, as the app's own code leaves it.
  const keepsPlan =
    isLive !== undefined || (end !== undefined && (words.free === undefined || "owner" in store));
  if (!keepsPlan && words.free === undefined)
    return { obstacle: `${nameOf(column)} has no value that means no plan` };
  const paid = PLAN_PARAMETERS[words.holds];
  const unpaid = keepsPlan ? undefined : literal(reader, words.free ?? null);
  if (!lookup) return { column, isText: true, paid, unpaid };
  const find = (name: string) =>
    `(select p.${lookup.key.sql} from ${lookup.key.table.sql} p where ${asText(reader, lookup.name, `p.${lookup.name.sql}`)} = ${name})`;
  // A plan that the table lacks must not empty the column.
  return {
    column,
    paid: `coalesce(${find(paid)}, ${column.sql})`,
    inserted: find(paid),
    unpaid: unpaid === "null" ? unpaid : unpaid && find(unpaid),
  };
}

const keepIfNull = (column: Column, value: string): Write => ({
  column,
  paid: `coalesce(${value}, ${column.sql})`,
  inserted: value,
});

/** With `isAlone`, no other column says whether the account has a plan, so an empty end means that it has none. */
async function writeEnd(
  reader: Reader,
  column: Column,
  { isCompared, isAlone }: { isCompared: boolean; isAlone: boolean },
): Promise<Write> {
  const { periodEnd, cancelAt, now } = await findTimeFormat(reader, column);
  const orNow = `coalesce(${periodEnd}, ${now})`;
  const unlessPast = (time: string) => `case when ${column.sql} < ${now} then ${column.sql} else ${time} end`;
  const ended = unlessPast(now);
  if (CANCELLATION_END.test(column.plain) && column.nullable)
    return { column, paid: cancelAt ?? "null", unpaid: unlessPast(orNow), ended };
  if (!isCompared) return { ...keepIfNull(column, periodEnd), inserted: column.nullable ? periodEnd : orNow };
  return {
    ...(column.nullable && !isAlone ? { column, paid: periodEnd } : keepIfNull(column, periodEnd)),
    unpaid: orNow,
    ended,
  };
}

/** With `isAlone`, no other column can take the access. */
async function writeDeletionMark(reader: Reader, column: Column, isAlone: boolean): Promise<Write> {
  const [paid, unpaid] = isDeletionTime(column)
    ? ["null", `coalesce(${column.sql}, ${(await findTimeFormat(reader, column)).now})`]
    : column.kind === "boolean"
      ? ["false", "true"]
      : ["0", "1"];
  return { column, paid, unpaid: isAlone ? unpaid : undefined };
}

export async function listWrites(reader: Reader, rule: StoreRule): Promise<Write[] | Obstacle> {
  const { store, status, flag, words, quantity, flatPlans, end, addons, deleted, extras } = rule;
  const { table, periodEnd } = store;
  if (table.kind === "view") return { obstacle: `${table.name} is a view` };
  if (table.kind === "no_rollback")
    return { obstacle: `${table.name} is not an InnoDB table, so a write could not be rolled back` };
  const plan = writePlan(reader, rule);
  if (plan && "obstacle" in plan) return plan;
  const hasWords = status?.active !== undefined && status.ended !== undefined;
  if (status && !hasWords && rule.readsStatus)
    return {
      obstacle: `${nameOf(status.column)} has no value that ${status.active === undefined ? "gives" : "ends"} access`,
    };

  const writes: Write[] = [
    ...(plan ? [plan] : []),
    ...(status && hasWords ? [writeStatus(reader, status)] : []),
  ];
  if (store.paid)
    writes.push({
      column: store.paid,
      paid: flag?.yes ?? "true",
      unpaid: flag?.no ?? "false",
      ...(flag ? { isText: flag.yes !== "1" } : { either: ":paid" }),
    });
  for (const [column, value] of [
    [store.price, ":price_id"],
    [store.product, ":product_id"],
  ] as const)
    if (column && column !== store.plan) writes.push(keepIfNull(column, value));
  if (quantity) {
    const { paid } = keepIfNull(quantity, ":quantity");
    const isFlat = flatPlans && words && isOneOf(reader, PLAN_PARAMETERS[words.holds], flatPlans);
    writes.push({
      column: quantity,
      paid: isFlat ? `case when ${isFlat} then ${quantity.sql} else ${paid} end` : paid,
      inserted: "coalesce(:quantity, 1)",
    });
  }

  if (addons) writes.push({ column: addons.column, paid: addons.isJson ? ":addons_json" : ":addons" });

  if (periodEnd)
    writes.push(
      await writeEnd(reader, periodEnd, { isCompared: end !== undefined, isAlone: writes.length === 0 }),
    );

  if (deleted) writes.push(await writeDeletionMark(reader, deleted, !status && !store.paid && !end));

  const own = extras?.writes ?? [];
  const all = [
    ...writes.map((write) => ({ ...write, ...own.find(({ column }) => column === write.column) })),
    ...own.filter(({ column }) => !writes.some((write) => write.column === column)),
  ];
  const computed = all.find(({ column }) => column.computed);
  return computed ? { obstacle: `the database computes ${nameOf(computed.column)}` } : all;
}

const typed = (reader: Reader, { column, isText }: Write, text: string) =>
  isText ? asTypeOf(reader, column, text) : text;

export function toAssignment(reader: Reader, write: Write): string | null {
  const { column, paid, unpaid, either, isText } = write;
  if (!paid && !unpaid) return null;
  const same = isText ? asText(reader, column) : column.sql;
  return `${column.sql} = ${typed(reader, write, either ?? `case when :paid then ${paid ?? same} else ${unpaid ?? same} end`)}`;
}

/** The values of a new row. `known` are those that identify it. */
export async function listNewValues(
  reader: Reader,
  rule: StoreRule,
  writes: Write[],
  known: Map<Column, string>,
) {
  const values = new Map(known);
  for (const write of writes) {
    const value = write.inserted ?? write.paid;
    if (value && !values.has(write.column)) values.set(write.column, typed(reader, write, value));
  }
  for (const column of rule.store.table.columns.filter((each) => !values.has(each) && !each.computed)) {
    const value =
      column === rule.store.quantity ? "coalesce(:quantity, 1)" : await chooseNewValue(reader, column);
    if (value) values.set(column, value);
    else if (!column.nullable && column.fallback === null)
      return { obstacle: `PaidUp has no value for ${nameOf(column)}` };
  }
  return values;
}

async function chooseNewValue(reader: Reader, column: Column): Promise<string | undefined> {
  const { plain, kind, nullable, fallback } = column;
  const hasDefault = fallback !== null && !/^null\b/i.test(fallback);
  if (column === column.table.key) return kind === "text" && !hasDefault ? NEW_ID[reader.dialect] : undefined;
  if (plain === "cancelatperiodend") {
    const isEnding = isGiven(reader, ":cancel_at");
    return kind === "boolean"
      ? isEnding
      : kind === "number"
        ? `case when ${isEnding} then 1 else 0 end`
        : undefined;
  }
  // Supabase's starter gives these a default of now.
  if (/^(endedat|cancell?edat|cancelat|trialstart|trialend)$/.test(plain))
    return nullable && hasDefault ? "null" : undefined;
  const isNeeded =
    /^(created|updated|inserted)(at)?$/.test(plain) ||
    (!nullable && /periodstart$|^start(date|edat|sat)$/.test(plain));
  return isNeeded && !hasDefault ? (await findTimeFormat(reader, column)).now : undefined;
}
