// Reads every row through the connector.
import { LosslessNumber, stringify } from "lossless-json";
import { isAccountId } from "~/model/account-id";
import type { AppRow } from "~/model/app/row";
import { isRecord } from "~/model/collections";
import { sha256Hex } from "~/platform/tokens";
import { fromJson, type Json, toJson } from "~db/json";
import { chooseFieldColumns } from "../fields";
import { createRowParser, resolveColumns } from "../row-parser";
import type { WatchedApp } from "../types";
import { type Connection, connectorError, readFromConnector } from "./client";
import { findById } from "./find";
import { type Cells, Columns, idOf, type JsonRow, rowsOf } from "./table";

/** More than one, because a row may change or be deleted between the listing and its lookup. */
const SAMPLE_ROWS = 3;

/** For each key, the ids of some rows that have a value under it. */
type Samples = Map<string, string[]>;

/**
 * Gives no row until the listing is complete, because a key that first appears on the last page changes what
 * the first page means. Until then it yields an empty batch for each page, so that a run can be stopped.
 */
export async function* readConnectorRows(app: WatchedApp, connection: Connection): AsyncGenerator<AppRow[]> {
  const { limits } = connection;
  const columns = new Columns();
  /** As JSON, the pages take a fraction of the memory. */
  const pages = new Map<string, Json<Cells[]>>();
  const total = { rows: 0, bytes: 0 };
  const samples: Samples = new Map();

  for await (const rows of listPages(connection)) {
    if (rows.length > 0) {
      const page = toJson(rows.map((row) => columns.toCells(row)));
      const hash = sha256Hex(page);
      if (pages.has(hash)) throw connectorError('gave the same page twice. Check that it reads "cursor".');
      pages.set(hash, page);
      total.rows += rows.length;
      total.bytes += page.length;
      addSamples(samples, rows);
    }
    if (total.rows > limits.rows) throw listTooLong(`${limits.rows.toLocaleString("en-US")} rows`);
    if (total.bytes > limits.listingBytes) throw listTooLong(`${limits.listingBytes / 1_000_000} MB`);
    yield [];
  }
  if (pages.size === 0) return;

  const { headings } = columns;
  const toRows = createRowParser(app, headings);
  await assertFindAgrees(connection, samples, listComparedHeadings(app, headings));
  app.onListedColumns?.(headings);
  for (const [hash, page] of pages) {
    pages.delete(hash);
    yield toRows({ headings, rows: fromJson(page) });
  }
}

const listTooLong = (limit: string) => connectorError(`lists more than ${limit}, which is the limit.`);

async function* listPages(connection: Connection): AsyncGenerator<JsonRow[]> {
  const { pages, rowsPerPage: limit } = connection.limits;
  const cursors = new Set<string>();
  for (let cursor: unknown = null; cursors.size < pages; ) {
    const answer = await readFromConnector(connection, { type: "accounts.list", cursor, limit });
    const rows = rowsOf(answer, "accounts.list");
    cursor = isRecord(answer) ? answer.next : undefined;
    if (cursor !== null && !(cursor instanceof LosslessNumber) && !(typeof cursor === "string" && cursor))
      throw connectorError('answered accounts.list with no "next". Give a cursor, or null on the last page.');
    const hash = sha256Hex(stringify(cursor) ?? "");
    if (cursors.has(hash)) throw connectorError('gave the same "next" twice, so its list would never end.');
    cursors.add(hash);
    yield rows;
    if (cursor === null) return;
  }
  throw listTooLong(`${pages.toLocaleString("en-US")} pages`);
}

function addSamples(samples: Samples, rows: JsonRow[]): void {
  for (const row of rows) {
    const id = idOf(row);
    if (id === null || !isAccountId(id)) continue;
    for (const [key, value] of Object.entries(row)) {
      const ids = samples.get(key) ?? [];
      if (value !== null && ids.length < SAMPLE_ROWS) samples.set(key, [...ids, id]);
    }
  }
}

function listComparedHeadings(app: WatchedApp, headings: string[]): string[] {
  const fields = chooseFieldColumns(headings, app).map(({ index }) => index);
  const indexes = [...Object.values(resolveColumns(headings)), ...fields];
  return headings.filter((_, index) => indexes.includes(index));
}

/**
 * A row that a lookup misses counts as gone, and a key that it leaves out counts as empty. Both are safe only
 * if lookups give what the listing gives.
 */
async function assertFindAgrees(connection: Connection, samples: Samples, compared: string[]) {
  const found: JsonRow[] = [];
  const wasFound = (key: string) => found.some((row) => Object.hasOwn(row, key));
  for (const key of compared.filter((heading) => samples.has(heading))) {
    for (const id of samples.get(key) ?? [])
      if (!wasFound(key)) found.push(...(await findById(connection, id)));
    if (wasFound(key)) continue;
    throw connectorError(
      key === "id"
        ? "lists rows that accounts.find does not find by id. The id is always sent as text."
        : `gives "${key}" in accounts.list but not in accounts.find. Both must give the same keys.`,
    );
  }
}
