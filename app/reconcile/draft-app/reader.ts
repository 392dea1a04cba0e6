// Reads an app's database for a draft, on a connection that refuses writes.
import type { Dialect } from "~/reconcile/watched-app/database";
import type { Driver } from "~/reconcile/watched-app/drivers/driver";

const SAMPLE_SIZE = 20;
/** A column with more values than this holds no plans or statuses. */
export const MAX_VALUES = 500;

export type ValueCount = { value: string | null; count: number };

export type Reader = ReturnType<typeof createReader>;

export function createReader(driver: Driver, dialect: Dialect) {
  const results = new Map<string, Partial<Record<string, string>>[]>();

  /** The rows come in no order. A null is left out of its row. */
  async function select(query: string) {
    const known = results.get(query);
    if (known) return known;
    const wrap = (condition: string) => `select * from (${query}) found where ${condition}`;
    const { headings, rows } = await driver.lookUp(wrap, "''", [""]);
    const records = rows.map((row): Partial<Record<string, string>> => {
      return Object.fromEntries(headings.map((heading, index) => [heading, row[index] ?? undefined]));
    });
    results.set(query, records);
    return records;
  }

  return {
    dialect,
    select,
    quote: driver.quote,

    exists: async (from: string) => (await select(`select 1 as one from ${from} limit 1`)).length > 0,

    /** Some of a column's values that are not null. */
    async sample({ sql, table }: { sql: string; table: { sql: string } }): Promise<string[]> {
      const query = `select ${sql} as cell from ${table.sql} where ${sql} is not null limit ${SAMPLE_SIZE}`;
      return (await select(query)).flatMap(({ cell }) => cell || []);
    },

    /** The commonest first. `from` may have joins and a condition. */
    async countValues(expression: string, from: string): Promise<ValueCount[]> {
      const query = `select ${expression} as cell, count(*) as total from ${from} group by 1 limit ${MAX_VALUES + 1}`;
      return (await select(query))
        .map(({ cell = null, total }) => ({ value: cell, count: Number(total) }))
        .sort((a, b) => b.count - a.count || String(a.value).localeCompare(String(b.value), "en"));
    },
  };
}
