import { SECOND } from "~/model/time";
import type { SandboxRow } from "../state/records";
import { compareByCreation, findPartitionPoint, type SandboxTable } from "../state/table";
import { badRequest, resourceMissingError } from "./errors";
import type { SandboxParams } from "./query";

const DEFAULT_LIMIT = 10;
const MAX_LIMIT = 100;

export type SandboxListPage<T> = { rows: T[]; hasMore: boolean };
export type SandboxRowFilter<T> = (row: T) => boolean;

function readPaging<T>(query: SandboxParams, find: (id: string) => T | undefined, noun: string) {
  const limit = query.integer("limit") ?? DEFAULT_LIMIT;
  if (limit < 1 || limit > MAX_LIMIT)
    throw badRequest(`Invalid limit: must be from 1 to ${MAX_LIMIT}`, "limit");

  const [after, before] = ["starting_after", "ending_before"].map((name) => {
    const id = query.text(name);
    const row = id === undefined ? undefined : find(id);
    if (id !== undefined && row === undefined) throw resourceMissingError(noun, id, name);
    return row;
  });
  if (after && before)
    throw badRequest("Pass only one of starting_after and ending_before.", "ending_before");
  return { limit, after, before };
}

/** Returns the earliest and latest times that the `created` parameters allow. */
function readCreated(query: SandboxParams): [number, number] {
  const bound = (suffix: string, absent: number) => query.integer(`created${suffix}`) ?? absent;
  const first = Math.max(bound("", -Infinity), bound("[gte]", -Infinity), bound("[gt]", -Infinity) + 1);
  const last = Math.min(bound("", Infinity), bound("[lte]", Infinity), bound("[lt]", Infinity) - 1);
  return [first * SECOND, last * SECOND];
}

/** Returns a page, newest first. Only `filters` scan rows: the other conditions use binary search. */
export function pageOfTable<T extends SandboxRow>(
  table: SandboxTable<T>,
  query: SandboxParams,
  filters: SandboxRowFilter<T>[],
): SandboxListPage<T> {
  let rows: readonly T[] = table.rows;
  const allFilters = [...filters];
  for (const [name, keyOf] of Object.entries(table.indexes)) {
    const key = query.text(name);
    if (key === undefined) continue;
    const candidates = table.candidates(name, key);
    if (candidates.length < rows.length) rows = candidates;
    allFilters.push((row) => keyOf(row) === key);
  }

  const { limit, after, before } = readPaging(query, (id) => table.find(id), table.noun);
  const [first, last] = readCreated(query);
  const start = findPartitionPoint(
    rows,
    (row) => row.created >= first && (!before || compareByCreation(row, before) > 0),
  );
  const end = findPartitionPoint(
    rows,
    (row) => row.created > last || (!!after && compareByCreation(row, after) >= 0),
  );

  // `ending_before` needs the rows nearest the cursor, so that scan goes from old to new.
  const found: T[] = [];
  for (let step = 0; step < end - start && found.length <= limit; step++) {
    const row = rows[before ? start + step : end - 1 - step];
    if (row && allFilters.every((filter) => filter(row))) found.push(row);
  }
  const page = found.slice(0, limit);
  return { rows: before ? page.reverse() : page, hasMore: found.length > limit };
}

/** Returns a page of an object's child list, such as an invoice's lines, in stored order. */
export function pageOfChildren<T extends { id: string }>(
  rows: T[],
  query: SandboxParams,
): SandboxListPage<T> {
  const { limit, after, before } = readPaging(query, (id) => rows.find((row) => row.id === id), "item");
  const range = rows.slice(after ? rows.indexOf(after) + 1 : 0, before ? rows.indexOf(before) : undefined);
  return { rows: before ? range.slice(-limit) : range.slice(0, limit), hasMore: range.length > limit };
}
