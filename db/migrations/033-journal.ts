import { sql } from "kysely";
import type { Sql } from "../database";
import { addColumn, createIndex } from "../schema";

/** The indexes on random ids, each of which costs a page of writes for every row that it gains. */
const DEFERRED_INDEXES: [table: string, first: string, ...rest: string[]][] = [
  ["events", "customer"],
  ["events", "object_id", "created_at"],
  ["deliveries", "event_id"],
  ["deliveries", "customer"],
];

export async function journal(tx: Sql): Promise<void> {
  await addColumn(tx, "events", "request", "text");
  await addColumn(tx, "events", "queued", "int");
  await createIndex(tx, "events", ["queued", "seq"], { skipNulls: true });
  for (const table of ["events", "deliveries"]) await addColumn(tx, table, "indexed", "int", 1);
  await tx.schema.dropIndex("deliveries_by_at").execute();
  await createIndex(tx, "deliveries", ["at", "source", "outcome"]);
  // PostgreSQL adds an index entry cheaply, and would write a whole row again to add one later.
  if (tx.engine.name === "postgres") return compressPayloadsQuickly(tx);

  const indexed = sql.ref("indexed");
  for (const table of ["events", "deliveries"])
    await tx.schema
      .createIndex(`${table}_unindexed`)
      .on(table)
      .column("indexed")
      .where(indexed, "=", 0)
      .execute();
  for (const [table, ...columns] of DEFERRED_INDEXES) {
    const name = `${table}_by_${columns.join("_")}`;
    await tx.schema.dropIndex(name).execute();
    const index = tx.schema.createIndex(name).on(table).columns(columns);
    await index.where(sql.ref(columns[0]), "is not", null).where(indexed, "=", 1).execute();
  }
}

/** The default method takes longer than all the rest of storing a payload. A server may be built without LZ4. */
async function compressPayloadsQuickly(tx: Sql): Promise<void> {
  const { rows } = await sql`
    select 1 from pg_settings where name = 'default_toast_compression' and 'lz4' = any(enumvals)`.execute(tx);
  if (rows.length > 0)
    await sql`alter table event_payloads alter column body set compression lz4`.execute(tx);
}
