import type { z } from "zod";
import type { Permission } from "~/admin/staff/roles";
import { isReversedPeriod, toIso } from "~/model/time";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { parseInput } from "~/platform/validation";
import type { Sql } from "~db/database";
import { iterateAllRows, type Page, type PageRequest } from "~db/paging";
import type { ExportCell, ExportTable } from "./formats";

type ExportContext<Filter> = { db: Sql; filter: Filter; now: number; page: PageRequest; services: Services };

type Columns<Row> = Record<string, (row: Row) => ExportCell>;

export type ExportDefinition = {
  /** The permission needed to view the list. Exporting also needs the `export` permission. */
  permission: Permission;
  /** Throws on an invalid filter before any row is read. */
  open(services: Services, query: unknown): ExportTable & { filter: Record<string, unknown> };
};

/** Defines an export that uses the same query as the list's page. */
export function defineExport<Filter extends Record<string, unknown>, Row>(
  permission: Permission,
  schema: z.ZodType<Filter>,
  read: (context: ExportContext<Filter>) => Promise<Page<Row>>,
) {
  async function* rows(services: Services, filter: Filter, columns: Columns<Row>) {
    const context = { db: services.db.read, filter, now: services.clock.now(), services };
    for await (const row of iterateAllRows((page) => read({ ...context, page })))
      yield Object.fromEntries(Object.entries(columns).map(([name, cell]) => [name, cell(row)]));
  }
  // A separate call, so that TypeScript infers the row type before it checks the columns.
  const withColumns = (columns: Columns<Row>): ExportDefinition => ({
    permission,
    open(services, query) {
      const filter = parseInput(schema, query);
      // An empty file would read as proof that nothing happened.
      if (isReversedPeriod(filter.from, filter.to))
        throw new AppError("invalid", "from is after to.", "from");
      return { filter, columns: Object.keys(columns), rows: rows(services, filter, columns) };
    },
  });
  return { withColumns };
}

/** Builds columns that copy the row's fields of the same names. */
export function fieldColumns<Name extends string>(...names: Name[]) {
  return Object.fromEntries(names.map((name) => [name, (row: Record<Name, ExportCell>) => row[name]]));
}

/** Builds columns that format the row's timestamps as ISO 8601. */
export function timeColumns<Name extends string>(...names: Name[]) {
  return Object.fromEntries(
    names.map((name) => [name, (row: Record<Name, number | null>) => toIso(row[name])]),
  );
}
