// On SQLite, an index on a random id costs a page of writes for each row. So a webhook's event and delivery
// stay out of the indexes by customer, object and event until the event leaves the journal in a large batch.
import { type Expression, expressionBuilder, type SqlBool, sql } from "kysely";
import type { Sql } from "~db/database";
import type { Tables } from "~db/tables";

export const defersIndexes = (db: Sql) => db.engine.name === "sqlite";

const is = expressionBuilder<Tables, "events" | "deliveries">();

/** Meets `condition` whether a row is indexed yet or not. By itself, the condition would read the whole table. */
function amongAll(
  db: Sql,
  table: "events" | "deliveries",
  condition: Expression<SqlBool>,
): Expression<SqlBool> {
  if (!defersIndexes(db)) return condition;
  const select = (indexed: 0 | 1) =>
    sql`select seq from ${sql.table(table)} where indexed = ${sql.lit(indexed)} and ${condition}`;
  return sql<SqlBool>`${sql.table(table)}.seq in (${select(1)} union all ${select(0)})`;
}

export const eventsOfPayers = (db: Sql, payers: (string | null)[]) =>
  amongAll(db, "events", is("events.customer", "in", payers));

export const eventsAboutObjects = (db: Sql, objects: string[], from = 0, to = Number.MAX_SAFE_INTEGER) =>
  amongAll(
    db,
    "events",
    is("events.object_id", "in", objects).and(is.between("events.created_at", from, to)),
  );

export const deliveriesOfPayers = (db: Sql, payers: string[]) =>
  amongAll(db, "deliveries", is("deliveries.customer", "in", payers));

export const deliveriesOfEvents = (db: Sql, events: string[]) =>
  amongAll(db, "deliveries", is("deliveries.event_id", "in", events));

/** Selects the `seq` of the deliveries of those events, or of those messages' events, that meet `condition`. */
export function selectDeliveriesJoinedTo(
  db: Sql,
  eventId: "events.id" | "messages.event_id",
  condition: Expression<SqlBool>,
): Expression<{ seq: number }> {
  const other = sql.table(eventId === "events.id" ? "events" : "messages");
  const where = sql`where deliveries.event_id = ${sql.ref(eventId)} and ${condition}`;
  if (!defersIndexes(db)) return sql`(select deliveries.seq from ${other}, deliveries ${where})`;
  // SQLite reads the tables of a cross join in the order given.
  return sql`(
    select deliveries.seq from ${other} cross join deliveries ${where} and deliveries.indexed = 1 union all
    select deliveries.seq from deliveries cross join ${other} ${where} and deliveries.indexed = 0)`;
}
