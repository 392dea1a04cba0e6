// The journal is the events that wait for their first attempt, in the order in which they were stored. One job
// stands for all of them, so an event needs a job of its own only if it fails or must be read from Stripe.
import { sql } from "kysely";
import { enqueue } from "~/platform/jobs/queue";
import type { Sql } from "~db/database";
import { countOfQuery } from "~db/paging";
import type { EventRow } from "./events";

/** A batch ends once its payloads are this large, so no backlog can fill the memory. */
const MAX_BATCH_BYTES = 8_000_000;

export const wakeJournal = (tx: Sql, runAt: number) => enqueue(tx, [{ job: { kind: "journal" }, runAt }]);

const selectQueued = (db: Sql) => db.selectFrom("events").where("queued", "=", sql.lit(1));

/** Counts the events in the journal, up to `limit`. */
export const countQueuedEvents = (db: Sql, limit: number) =>
  countOfQuery(db.selectFrom(selectQueued(db).select("seq").limit(limit).as("queued")));

/** A reopened event has waited only since the delivery that reopened it, which is always indexed. */
const queuedAt = sql<number>`coalesce((
  select max(at) filter (where outcome = 'accepted') from deliveries
  where event_id = events.id and deliveries.indexed = 1), received_at)`;

export const findOldestQueuedEvent = (db: Sql) =>
  selectQueued(db).select(queuedAt.as("queuedAt")).orderBy("seq").limit(1).executeTakeFirst();

/** Locks the oldest events in the journal that no other write has locked. */
export async function lockOldestQueuedEvents(tx: Sql, limit: number): Promise<EventRow[]> {
  const bytes = sql<number | null>`(select length(body) from event_payloads where event_id = events.id)`;
  const oldest = selectQueued(tx).selectAll().select(bytes.as("bytes")).orderBy("seq").limit(limit);
  const rows = await (tx.engine.name === "sqlite" ? oldest : oldest.forUpdate().skipLocked()).execute();
  let total = 0;
  return rows.filter(({ bytes }) => {
    const fits = total <= MAX_BATCH_BYTES;
    total += bytes ?? 0;
    return fits;
  });
}
