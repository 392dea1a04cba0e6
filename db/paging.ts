import { type SelectQueryBuilder, sql } from "kysely";
import { AppError } from "~/platform/errors";

export const DEFAULT_PAGE_SIZE = 50;
export const MAX_PAGE_SIZE = 1000;

export type PageRequest = { limit?: number; cursor?: string | null };
export type Page<T> = { data: T[]; next: string | null };

/** Reads a list newest first. `read` returns up to `limit` rows whose `seq` is below `before`, descending. */
export async function pageBySeq<Row extends { seq: number }>(
  { limit = DEFAULT_PAGE_SIZE, cursor }: PageRequest,
  read: (before: number, limit: number) => Promise<Row[]>,
): Promise<Page<Row>> {
  if (cursor && !/^\d{1,15}$/.test(cursor)) {
    throw new AppError("invalid", "The cursor is not one that this list gave out.", "cursor");
  }
  const rows = await read(cursor ? Number(cursor) : Number.MAX_SAFE_INTEGER, limit + 1);
  const data = rows.slice(0, limit);
  return { data, next: rows.length > limit ? String(data.at(-1)?.seq) : null };
}

/** `pageBySeq` for a query on one table. */
export function pageOfQuery<Schema, From extends keyof Schema, Row extends { seq: number }>(
  query: SelectQueryBuilder<Schema, From, Row>,
  page: PageRequest,
): Promise<Page<Row>> {
  const seq = sql.ref<number>("seq");
  return pageBySeq(page, (before, limit) =>
    query.where(seq, "<", before).orderBy(seq, "desc").limit(limit).execute(),
  );
}

/** Iterates over a whole list a page at a time, and lets other work run between pages. */
export async function* iterateAllRows<Row>(
  read: (page: PageRequest) => Promise<Page<Row>>,
): AsyncGenerator<Row> {
  let cursor: string | null = null;
  do {
    const { data, next }: Page<Row> = await read({ limit: MAX_PAGE_SIZE, cursor });
    yield* data;
    cursor = next;
    await new Promise(setImmediate);
  } while (cursor !== null);
}

/**
 * Wraps a column so that the planner cannot use its index. For a condition that most rows meet, where using
 * the index would mean sorting them all.
 */
export const unindexed = (column: string, type: "text" | "number" = "text") =>
  type === "text" ? sql`(${sql.ref(column)} || '')` : sql`(${sql.ref(column)} + 0)`;

export function mapPage<Row, Mapped>({ data, next }: Page<Row>, map: (row: Row) => Mapped): Page<Mapped> {
  return { data: data.map(map), next };
}

/** Counts the rows of a query that selects nothing yet. */
export async function countOfQuery<Schema, From extends keyof Schema>(
  query: SelectQueryBuilder<Schema, From, object>,
): Promise<number> {
  const [row] = await query.select(sql<number>`count(*)`.as("count")).$castTo<{ count: number }>().execute();
  return row?.count ?? 0;
}
