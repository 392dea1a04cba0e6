import { sql } from "kysely";
import type { Sql } from "../database";
import { addColumn, createIndex } from "../schema";

export async function queues(tx: Sql): Promise<void> {
  await sql`update jobs set lane = 'timers' where key like 'timer %' or key = 'prune'`.execute(tx);
  await addColumn(tx, "destinations", "failing_since", "time");
  await addColumn(tx, "messages", "ordering_key", "text");
  await sql`
    update messages set ordering_key = (select customer from events where events.id = messages.event_id)
    where channel = 'relay' and state in ('pending', 'failed', 'dead', 'abandoned')
  `.execute(tx);
  await createIndex(tx, "messages", ["ordering_key", "destination", "seq"], { skipNulls: true });
}
