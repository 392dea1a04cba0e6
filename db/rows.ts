// Reads and writes whole tables, for copying between databases. Tables are listed from the system catalog, so
// a new one cannot be missed.
import { sql } from "kysely";
import type { Sql } from "./database";

export type TableRow = Record<string, unknown>;

/** A payload may be 5 MB, and a statement larger still. */
const SMALL_BATCHES: Record<string, number> = { event_payloads: 50, statements: 2 };
const batchSizeFor = (table: string) => SMALL_BATCHES[table] ?? 500;

/** Lists every table except `migrations` and the search index, which each database maintains itself. */
export async function listTableNames(db: Sql): Promise<string[]> {
  const query =
    db.engine.name === "sqlite"
      ? sql<{ name: string }>`select name from sqlite_schema where type = 'table' and name not like 'sqlite%'`
      : sql<{ name: string }>`select tablename as name from pg_tables where schemaname = current_schema()`;
  const { rows } = await query.execute(db);
  return rows
    .map(({ name }) => name)
    .filter((name) => name !== "migrations" && !name.startsWith("search_"))
    .sort();
}

export async function countRows(db: Sql, table: string): Promise<number> {
  const { rows } = await sql<{ count: number }>`select count(*) as count from ${sql.table(table)}`.execute(
    db,
  );
  return rows[0]?.count ?? 0;
}

/** Must be called inside a transaction. */
export async function* readTableBatches(db: Sql, table: string): AsyncGenerator<TableRow[]> {
  const limit = sql.lit(batchSizeFor(table));
  if (db.engine.name === "postgres") {
    await sql`declare batches no scroll cursor for select * from ${sql.table(table)}`.execute(db);
    for (;;) {
      const { rows } = await sql<TableRow>`fetch ${limit} from batches`.execute(db);
      if (rows.length === 0) break;
      yield rows;
    }
    await sql`close batches`.execute(db);
    return;
  }
  for (let after: unknown = Number.MIN_SAFE_INTEGER; ; ) {
    const { rows } = await sql<TableRow>`
      select rowid as _row, * from ${sql.table(table)} where rowid > ${after} order by rowid limit ${limit}
    `.execute(db);
    if (rows.length === 0) return;
    after = rows.at(-1)?._row;
    yield rows.map(({ _row, ...row }) => row);
  }
}

export async function insertTableRows(tx: Sql, table: string, rows: TableRow[]): Promise<void> {
  const columns = Object.keys(rows[0] ?? {});
  if (columns.length === 0) return;
  const values = rows.map((row) => sql`(${sql.join(columns.map((column) => row[column]))})`);
  await sql`
    insert into ${sql.table(table)} (${sql.join(columns.map((column) => sql.id(column)))}) values ${sql.join(values)}
  `.execute(tx);
}

/** Returns the highest `seq` that each table has issued, even if that row has been deleted. */
async function loadLastSeqs(db: Sql): Promise<{ name: string; seq: number | null }[]> {
  const query =
    db.engine.name === "sqlite"
      ? sql<{ name: string; seq: number }>`select name, seq from sqlite_sequence`
      : sql<{ name: string; seq: number | null }>`
          select table_name as name, pg_sequence_last_value(pg_get_serial_sequence(table_name, 'seq')) as seq
          from information_schema.columns where table_schema = current_schema() and is_identity = 'YES'`;
  return (await query.execute(db)).rows;
}

/**
 * Restores the sequences after rows were inserted with explicit `seq` values. Pruning stores the last `seq`
 * it reached, so none may be reused.
 */
export async function finishLoading(tx: Sql, source: Sql): Promise<void> {
  for (const { name, seq } of await loadLastSeqs(source)) {
    if (!seq) continue;
    // A job that 0.1.0 queued on PostgreSQL has a random `seq`, which may be above the sequence.
    const highest = sql`(select coalesce(max(seq), 0) from ${sql.table(name)})`;
    if (tx.engine.name === "postgres") {
      await sql`select setval(pg_get_serial_sequence(${name}, 'seq'), greatest(${seq}, ${highest}))`.execute(
        tx,
      );
      continue;
    }
    await sql`delete from sqlite_sequence where name = ${name}`.execute(tx);
    await sql`insert into sqlite_sequence values (${name}, max(${sql.lit(seq)}, ${highest}))`.execute(tx);
  }
  if (tx.engine.name === "sqlite") return;
  for (const name of await listTableNames(tx)) await sql`analyze ${sql.table(name)}`.execute(tx);
}
