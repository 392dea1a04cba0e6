import { sql } from "kysely";
import type { Sql } from "../database";
import { addColumn, createIndex } from "../schema";

export async function eventTwins(tx: Sql): Promise<void> {
  await addColumn(tx, "events", "twin_id", "text");
  await createIndex(tx, "events", ["twin_id"], { skipNulls: true });
  await createIndex(tx, "events", ["object_id", "created_at"], { skipNulls: true });
  // The new index serves its queries too.
  await tx.schema.dropIndex("events_about_money").execute();
  await addColumn(tx, "deliveries", "object_id", "text");

  await sql`
    insert into memory (name, value)
    select 'receivesThinEvents', 'true' from events where source is null and substr(type, 1, 3) = 'v1.' limit 1
  `.execute(tx);
}
