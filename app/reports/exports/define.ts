import type { z } from "zod";
import { parseInput } from "~/platform/validation";
import type { Permission } from "~/admin/staff/roles";
import { toIso } from "~/model/time";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { everyRow, type Page, type PageRequest } from "~db/paging";
import type { Cell, Table } from "./formats";

type Reading<Filter> = { db: Sql; filter: Filter; now: number; page: PageRequest; services: Services };

type Columns<Row> = Record<string, (row: Row) => Cell>;

export type List = {
  /** The permission of the list's page. Exporting needs `export` too. */
  permission: Permission;
  /** Refuses a bad filter before any row is read. */
  open(services: Services, query: unknown): Table & { filter: Record<string, unknown> };
};

/** A list that can be exported, read by the same query as its page. */
export function list<Filter extends Record<string, unknown>, Row>(
  permission: Permission,
  schema: z.ZodType<Filter>,
  read: (reading: Reading<Filter>) => Promise<Page<Row>>,
) {
  async function* rows(services: Services, filter: Filter, columns: Columns<Row>) {
    const reading = { db: services.db.read, filter, now: services.clock.now(), services };
    for await (const row of everyRow((page) => read({ ...reading, page })))
      yield Object.fromEntries(Object.entries(columns).map(([name, cell]) => [name, cell(row)]));
  }
  // A second step, so that the type of a row is known by the time its columns are checked.
  const withColumns = (columns: Columns<Row>): List => ({
    permission,
    open(services, query) {
      const filter = parseInput(schema, query);
      return { filter, columns: Object.keys(columns), rows: rows(services, filter, columns) };
    },
  });
  return { withColumns };
}

/** Columns that are a row's own fields. */
export function fields<Name extends string>(...names: Name[]) {
  return Object.fromEntries(names.map((name) => [name, (row: Record<Name, Cell>) => row[name]]));
}

/** Columns that are a row's times, in ISO 8601. */
export function times<Name extends string>(...names: Name[]) {
  return Object.fromEntries(
    names.map((name) => [name, (row: Record<Name, number | null>) => toIso(row[name])]),
  );
}
