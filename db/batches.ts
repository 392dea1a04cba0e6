/** Keeps a statement's parameters far below the limits of SQLite (32,766) and PostgreSQL (65,535). */
const ROWS_PER_STATEMENT = 500;

export function chunks<T>(items: readonly T[], size = ROWS_PER_STATEMENT): T[][] {
  const parts: T[][] = [];
  for (let start = 0; start < items.length; start += size) parts.push(items.slice(start, start + size));
  return parts;
}

/** Runs one statement per chunk of `items`, and none if there are no items. */
export async function inChunks<T, Row>(
  items: Iterable<T>,
  statement: (chunk: T[]) => Promise<Row[]>,
): Promise<Row[]> {
  const rows: Row[] = [];
  for (const chunk of chunks([...items])) for (const row of await statement(chunk)) rows.push(row);
  return rows;
}
