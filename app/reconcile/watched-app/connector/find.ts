// Looks up single accounts through the connector.
import type { AppRow } from "~/model/app/row";
import { distinct } from "~/model/collections";
import { emailKey } from "~/model/links";
import { chunks } from "~db/batches";
import { createRowParser, NO_ID, resolveColumns } from "../row-parser";
import type { AppRowLookup, WatchedApp } from "../types";
import { type Connection, readFromConnector } from "./client";
import { type Cells, Columns, idOf, type JsonRow, rowsOf } from "./table";

type Query = { id: string } | { email: string } | { stripe_customer_id: string };

async function find(connection: Connection, query: Query): Promise<JsonRow[]> {
  return rowsOf(await readFromConnector(connection, { type: "accounts.find", ...query }), "accounts.find");
}

/** An app may match loosely or ignore the query, so its answer is filtered again. */
export async function findById(connection: Connection, id: string): Promise<JsonRow[]> {
  return (await find(connection, { id })).filter((row) => idOf(row) === id);
}

export async function findConnectorRows(
  app: WatchedApp,
  connection: Connection,
  { id = [], customer = [], email = [] }: AppRowLookup,
): Promise<AppRow[]> {
  const columns = new Columns(app.listedColumns);
  async function collect<Item, Result>(items: Item[], lookUp: (item: Item) => Promise<Result[]>) {
    const results: Result[][] = [];
    for (const some of chunks(distinct(items), connection.limits.findsAtOnce)) {
      connection.signal?.throwIfAborted();
      results.push(...(await Promise.all(some.map(lookUp))));
    }
    return results.flat();
  }

  async function findIds(role: "customer" | "email", value: string): Promise<string[]> {
    const found = await find(connection, role === "email" ? { email: value } : { stripe_customer_id: value });
    const rows = found.map((row) => columns.toCells(row));
    const index = resolveColumns(columns.headings)[role] ?? -1;
    const keyOf = (cells: Cells) =>
      role === "email" ? emailKey(cells[index] ?? null) : cells[index]?.trim();
    return distinct(rows.filter((cells) => keyOf(cells) === value).map(([rowId = null]) => rowId));
  }

  // An account's other rows may have another customer or email, so its rows are always read by id.
  const ids = [
    ...id,
    ...(await collect(customer, (value) => findIds("customer", value))),
    ...(await collect(email, (value) => findIds("email", value))),
  ];
  const rows = await collect(ids, async (value) =>
    (await findById(connection, value)).map((row) => columns.toCells(row)),
  );
  if (rows.length === 0) return [];
  const { headings } = columns;
  return (await createRowParser(app, headings)({ headings, rows })).filter((row) => row.id !== NO_ID);
}
