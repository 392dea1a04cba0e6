// The only module that writes the delivery log.

import { type Insertable, sql } from "kysely";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll } from "~db/insert";
import type { Tables } from "~db/tables";
import type { DeliveryOutcome } from "~db/tables/inbox";
import { defersIndexes, deliveriesOfEvents } from "./log-indexes";
import { notFromScanner } from "./scanners";

/** The limit is per source, so that a flood at one source cannot evict the evidence about another. */
export const MAX_REFUSALS_KEPT = 5000;

export type NewDelivery = Insertable<Tables["deliveries"]>;
type DeliveredEvent = { id: string; type: string; customer?: string | null };

export const deliveryEventColumns = ({ id, type, customer }: DeliveredEvent) => ({
  event_id: id,
  type,
  customer,
});

export function logDeliveries(
  tx: Sql,
  deliveries: {
    event: DeliveredEvent;
    body: Buffer;
    now: number;
    outcome: DeliveryOutcome;
    indexed?: 0 | 1;
  }[],
  source?: string,
): Promise<void> {
  const rows = deliveries.map(({ event, body, now, outcome, indexed = 1 }) => ({
    at: now,
    source,
    outcome,
    bytes: body.length,
    indexed,
    ...deliveryEventColumns(event),
  }));
  return insertAll(tx, "deliveries", rows);
}

/** Also deletes each source's oldest refusals beyond the limit. Those of scanners go before any other. */
export async function storeRefusals(tx: Sql, rows: NewDelivery[]): Promise<void> {
  await insertAll(tx, "deliveries", rows);
  for (const source of new Set(rows.map((row) => row.source ?? null))) {
    const refused = selectDeliveriesFrom(tx, source).select("seq").where("outcome", "=", "refused");
    const keptFirst = refused.orderBy(notFromScanner, "desc").orderBy("seq", "desc");
    const tooOld = keptFirst.limit(MAX_REFUSALS_KEPT).offset(MAX_REFUSALS_KEPT);
    await tx.deleteFrom("deliveries").where("seq", "in", tooOld).execute();
  }
}

/** Takes many events at once, because on SQLite each statement reads all the deliveries of a backlog. */
export async function copyCustomersToDeliveries(tx: Sql, events: string[]): Promise<void> {
  const update = tx.updateTable("deliveries").set(({ selectFrom }) => ({
    customer: selectFrom("events")
      .select("events.customer")
      .whereRef("events.id", "=", "deliveries.event_id"),
  }));
  await inChunks(events, (chunk) => update.where(deliveriesOfEvents(tx, chunk)).execute());
}

/** Adds the oldest `count` deliveries that are not indexed yet to the indexes. */
export async function indexDeliveries(tx: Sql, count: number): Promise<void> {
  if (!defersIndexes(tx)) return;
  const oldest = tx
    .selectFrom("deliveries")
    .select("seq")
    .where("indexed", "=", sql.lit(0))
    .orderBy("seq")
    .limit(count);
  await tx.updateTable("deliveries").set({ indexed: 1 }).where("seq", "in", oldest).execute();
}

/** Deletes those of the oldest `limit` deliveries that came before `cutoff`, and returns how many. */
export async function pruneDeliveries(tx: Sql, cutoff: number, limit: number): Promise<number> {
  const oldest = tx.selectFrom("deliveries").select("seq").orderBy("seq").limit(limit);
  const expired = tx.deleteFrom("deliveries").where("seq", "in", oldest).where("at", "<", cutoff);
  return (await expired.returning("seq").execute()).length;
}

/** A null `source` means Stripe. */
export const selectDeliveriesFrom = (db: Sql, source: string | null) =>
  db.selectFrom("deliveries").where("source", source === null ? "is" : "=", source);
