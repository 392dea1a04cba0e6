import { listTableNames } from "~db/rows";

/** Every row of every table as text, in an order that is the same on both databases. */
export async function dumpAllTables(db) {
  const asText = (row) =>
    JSON.stringify(
      Object.fromEntries(
        Object.entries(row)
          .sort()
          .map(([name, value]) => [name, Buffer.isBuffer(value) ? value.toString() : value]),
      ),
    );
  const tables = {};
  for (const table of await listTableNames(db.read))
    tables[table] = (await db.read.selectFrom(table).selectAll().execute()).map(asText).sort();
  return tables;
}
