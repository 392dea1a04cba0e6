// Reads and writes the user's app database. Each call opens its own connection, so none is left idle there.
import { isAccountId } from "~/model/account-id";
import type { AppRow } from "~/model/app-comparison";
import type { Catalog } from "~/model/catalog";
import { emailKey } from "~/model/links";
import type { AppConfig, AppWatchConfig } from "~/platform/config/app";
import { asSubquery, withPlaceholders } from "~/platform/config/sql";
import { AppError, errorMessage, isAppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { type ColumnIndexes, chooseAccessColumn, chooseColumns } from "./columns";
import type { Driver, SqlParameter, TextTable } from "./drivers/driver";
import { ACCESS_KINDS, createPlanParser, isEmptyCell } from "./plan-values";

export type WatchedApp = AppWatchConfig & Pick<AppConfig, "planValues"> & { catalog: Catalog };

/** Called if the database may have left rows out, in which case a missing row is no evidence. */
type OnHiddenRows = (warning: string) => void;

/** Streams every row of the app's query. */
export async function* readAppRows(app: WatchedApp, onHiddenRows?: OnHiddenRows): AsyncGenerator<AppRow[]> {
  const driver = await connect(app, "read");
  try {
    let toRows: ((table: TextTable) => AppRow[]) | undefined;
    for await (const table of driver.stream(
      asSubquery(app.query),
      (headings) => resolveColumns(headings).id,
    )) {
      if (table.hiddenRowsWarning) onHiddenRows?.(table.hiddenRowsWarning);
      toRows ??= createRowParser(app, table.headings);
      yield toRows(table);
    }
  } catch (error) {
    throw toAppDatabaseError(error, app, "read");
  } finally {
    await driver.close();
  }
}

type AppRowLookup = Partial<Record<"id" | "customer" | "email", string[]>>;

/** The rows with any of these ids, customers or emails. A column that the query lacks matches nothing. */
export function findAppRows(
  app: WatchedApp,
  lookup: AppRowLookup,
  onHiddenRows?: OnHiddenRows,
): Promise<AppRow[]> {
  return withDriver(app, "read", async (driver) => {
    // The line break ends a MySQL `#` comment.
    const where = (condition: string) =>
      `select * from (${asSubquery(app.query)}\n) app_rows where ${condition}`;
    const { headings } = await driver.lookUp((condition) => where(`1 = 0 and ${condition}`), "''", [""]);
    const columns = resolveColumns(headings);
    const toRows = createRowParser(app, headings);

    const found = new Map<string, AppRow>();
    for (const role of ["id", "customer", "email"] as const) {
      const [values = [], heading] = [lookup[role], headings[columns[role] ?? -1]];
      if (values.length === 0 || heading === undefined) continue;
      const column = role === "email" ? `lower(trim(${driver.quote(heading)}))` : driver.quote(heading);
      // MySQL treats "7abc" as equal to 7, and ignores case, so its results are filtered again here.
      const isRequested = (row: AppRow) =>
        values.includes((role === "email" ? emailKey(row.email) : row[role]) ?? "");
      const table = await driver.lookUp(where, column, values);
      if (table.hiddenRowsWarning) onHiddenRows?.(table.hiddenRowsWarning);
      for (const row of toRows(table).filter(isRequested)) {
        if ((found.get(row.id) ?? row).plan !== row.plan) throw conflictingPlansError(row.id);
        found.set(row.id, row);
      }
    }
    return [...found.values()];
  });
}

export const conflictingPlansError = (id: string) =>
  new AppError(
    "invalid",
    `The app's query gives the id ${id} twice, with different plans. It must give one row for each account.`,
  );

/** The fix statement matched no row or several. It would do the same if it were run again. */
export class RowCountError extends AppError {
  constructor(changed: number, advice?: string) {
    const problem = `app.fix would have changed ${changed} rows, not one, so it was rolled back.`;
    super("conflict", advice ? `${problem} ${advice}` : problem);
  }
}

/**
 * Runs the fix statement for one row, and rolls back unless exactly one row changed. The caller audits the
 * write in `beforeCommit`, so no write goes unrecorded.
 */
export function writeAppPlan(
  app: WatchedApp & { fix: string },
  row: AppRow,
  next: { value: string; paid: boolean },
  beforeCommit: () => Promise<void>,
): Promise<void> {
  return withDriver(app, "write", async (driver) => {
    const values: Record<string, SqlParameter> = {
      id: row.id,
      plan: next.value,
      paid: next.paid,
      email: row.email,
      stripe_customer_id: row.customer,
    };
    const { text, names } = withPlaceholders(asSubquery(app.fix), driver.placeholder);
    await driver.update(
      text,
      names.map((name) => values[name] ?? null),
      async (changed, advice) => {
        if (changed !== 1) throw new RowCountError(changed, advice);
        await beforeCommit();
      },
    );
  });
}

function resolveColumns(headings: string[]): ColumnIndexes & { id: number } {
  const columns = chooseColumns(headings);
  if (columns.id !== undefined) return { ...columns, id: columns.id };
  throw new AppError(
    "invalid",
    `The app's query must return a column named id. It returns: ${headings.join(", ")}.`,
  );
}

function createRowParser(
  { catalog, planValues }: WatchedApp,
  headings: string[],
): (table: TextTable) => AppRow[] {
  const columns = resolveColumns(headings);
  const access = chooseAccessColumn(columns, headings);
  const planOf = createPlanParser(catalog, planValues, access.kind);
  const others = ACCESS_KINDS.filter((kind) => kind !== access.kind).map((kind) => ({
    index: columns[kind],
    planOf: createPlanParser(catalog, planValues, kind),
  }));
  const free = catalog.defaultPlan.key;
  const invalidCellError = (id: string, index: number | undefined, value: string | null, remedy: string) =>
    new AppError(
      "invalid",
      `The app's row ${id} has ${JSON.stringify(value?.slice(0, 80))} in its column ${headings[index ?? -1]}. ${remedy}`,
    );

  return ({ rows }) =>
    rows.map((cells) => {
      const text = (index: number | undefined) =>
        isEmptyCell(cells[index ?? -1] ?? null) ? null : (cells[index ?? -1]?.trim() ?? null);
      const id = cells[columns.id] ?? "";
      if (!isAccountId(id) || id.includes("\ufffd")) {
        throw new AppError(
          "invalid",
          "A row of the app's query has an id that is empty, too long or not text.",
        );
      }
      const customer = text(columns.customer);
      const value = cells[access.index] ?? null;
      const plan = planOf(value);
      if (plan === undefined)
        throw invalidCellError(id, access.index, value, "Say which plan that is under app.planValues.");
      const contradicting = others.find(
        (other) => plan !== free && text(other.index) && other.planOf(text(other.index)) === free,
      );
      if (contradicting) {
        throw invalidCellError(
          id,
          contradicting.index,
          text(contradicting.index),
          `But its plan is ${JSON.stringify(value)}: make the query return only the plan that the customer really gets.`,
        );
      }
      return { id, email: text(columns.email), customer, value, plan };
    });
}

async function withDriver<T>(
  app: WatchedApp,
  purpose: "read" | "write",
  work: (driver: Driver) => Promise<T>,
): Promise<T> {
  const driver = await connect(app, purpose);
  try {
    return await work(driver);
  } catch (error) {
    throw toAppDatabaseError(error, app, purpose);
  } finally {
    await driver.close();
  }
}

/** Each driver is loaded only if it is used. */
async function connect(app: WatchedApp, purpose: "read" | "write"): Promise<Driver> {
  const { database } = app;
  try {
    if (/^postgres(ql)?:/.test(database))
      return await (await import("./drivers/postgres")).openPostgresApp(database, purpose);
    if (/^(mysql|mariadb):/.test(database))
      return await (await import("./drivers/mysql")).openMysqlApp(database, purpose);
    return await (await import("./drivers/sqlite")).openSqliteApp(database, purpose);
  } catch (error) {
    throw toAppDatabaseError(error, app, purpose);
  }
}

function toAppDatabaseError(error: unknown, { database }: WatchedApp, purpose: "read" | "write"): AppError {
  if (isAppError(error)) return error;
  const message = errorMessage(error);
  const safe = (database.includes("@") ? message.replaceAll(database, "app.database") : message).replace(
    /\.$/,
    "",
  );
  return new AppError(
    "unavailable",
    `The app's database cannot be ${purpose === "read" ? "read" : "written"}: ${safe}.`,
  );
}

/** Returns this process's settings for reading the app, or null if no app is watched. */
export async function loadWatchedApp({ config, db, catalog }: Services): Promise<WatchedApp | null> {
  const { watch, planValues } = config.app;
  return watch && { ...watch, planValues, catalog: await catalog(db.read) };
}
