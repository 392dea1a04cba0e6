import { SECOND } from "~/model/time";
import type { Row } from "~/demo/stripe/state/records";
import { compareRows, firstWhere, type Table } from "~/demo/stripe/state/table";
import { badRequest, noSuch } from "./errors";
import type { Query } from "./query";

const DEFAULT_LIMIT = 10;
const MAX_LIMIT = 100;

export type Page<T> = { rows: T[]; hasMore: boolean };
export type Test<T> = (row: T) => boolean;

function readPaging<T>(query: Query, find: (id: string) => T | undefined, noun: string) {
  const limit = query.integer("limit") ?? DEFAULT_LIMIT;
  if (limit < 1 || limit > MAX_LIMIT)
    throw badRequest(`Invalid limit: must be from 1 to ${MAX_LIMIT}`, "limit");

  const [after, before] = ["starting_after", "ending_before"].map((name) => {
    const id = query.text(name);
    const row = id === undefined ? undefined : find(id);
    if (id !== undefined && row === undefined) throw noSuch(noun, id, name);
    return row;
  });
  if (after && before)
    throw badRequest("Pass only one of starting_after and ending_before.", "ending_before");
  return { limit, after, before };
}

/** The first and last moments that the `created` parameters allow. */
function readCreated(query: Query): [number, number] {
  const bound = (suffix: string, absent: number) => query.integer(`created${suffix}`) ?? absent;
  const first = Math.max(bound("", -Infinity), bound("[gte]", -Infinity), bound("[gt]", -Infinity) + 1);
  const last = Math.min(bound("", Infinity), bound("[lte]", Infinity), bound("[lt]", Infinity) - 1);
  return [first * SECOND, last * SECOND];
}

/** Newest first. Indexes, cursors and `created` narrow by binary search; only `tests` look at rows. */
export function pageOfTable<T extends Row>(table: Table<T>, query: Query, tests: Test<T>[]): Page<T> {
  let rows: readonly T[] = table.rows;
  const allTests = [...tests];
  for (const [name, keyOf] of Object.entries(table.indexes)) {
    const key = query.text(name);
    if (key === undefined) continue;
    const candidates = table.candidates(name, key);
    if (candidates.length < rows.length) rows = candidates;
    allTests.push((row) => keyOf(row) === key);
  }

  const { limit, after, before } = readPaging(query, (id) => table.find(id), table.noun);
  const [first, last] = readCreated(query);
  const start = firstWhere(rows, (row) => row.created >= first && (!before || compareRows(row, before) > 0));
  const end = firstWhere(rows, (row) => row.created > last || (!!after && compareRows(row, after) >= 0));

  // `ending_before` asks for the rows next to the cursor, so that walk goes from old to new.
  const found: T[] = [];
  for (let step = 0; step < end - start && found.length <= limit; step++) {
    const row = rows[before ? start + step : end - 1 - step];
    if (row && allTests.every((test) => test(row))) found.push(row);
  }
  const page = found.slice(0, limit);
  return { rows: before ? page.reverse() : page, hasMore: found.length > limit };
}

/** An object's own short list, such as an invoice's lines, in the order in which it holds them. */
export function pageOfChildren<T extends { id: string }>(rows: T[], query: Query): Page<T> {
  const { limit, after, before } = readPaging(query, (id) => rows.find((row) => row.id === id), "item");
  const range = rows.slice(after ? rows.indexOf(after) + 1 : 0, before ? rows.indexOf(before) : undefined);
  return { rows: before ? range.slice(-limit) : range.slice(0, limit), hasMore: range.length > limit };
}
