// Reads the user's app database. Each call opens its own connection, so none is left idle there.
import type { AppRow } from "~/model/app/row";
import { distinct } from "~/model/collections";
import { emailKey } from "~/model/links";
import { asSubquery } from "~/platform/config/sql";
import { AppError, errorMessage, isAppError } from "~/platform/errors";
import type { Driver } from "./drivers/driver";
import { createRowParser, NO_ID, resolveColumns } from "./row-parser";
import type { AppRowLookup, DatabaseApp, OnHiddenRows } from "./types";

type AppDatabase = Pick<DatabaseApp, "database">;

export type Dialect = "postgres" | "mysql" | "sqlite";

export function dialectOf(database: string): Dialect {
  if (/^postgres(ql)?:/.test(database)) return "postgres";
  return /^(mysql|mariadb):/.test(database) ? "mysql" : "sqlite";
}

/** Streams every row of the app's query. */
export async function* readDatabaseRows(
  app: DatabaseApp,
  onHiddenRows?: OnHiddenRows,
): AsyncGenerator<AppRow[]> {
  const driver = await connect(app, "read");
  try {
    let toRows: ReturnType<typeof createRowParser> | undefined;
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

/** The rows with any of these ids, customers or emails. A column that the query lacks matches nothing. */
export function findDatabaseRows(
  app: DatabaseApp,
  lookup: AppRowLookup,
  onHiddenRows?: OnHiddenRows,
): Promise<AppRow[]> {
  return withDriver(app, "read", async (driver) => {
    const { headings, lookUp } = await prepareLookUp(driver, app.query);
    const columns = resolveColumns(headings);
    const toRows = createRowParser(app, headings);

    async function find(role: keyof AppRowLookup, values: string[] = []): Promise<AppRow[]> {
      const heading = headings[columns[role] ?? -1];
      if (values.length === 0 || heading === undefined) return [];
      const table = await lookUp(heading, values, { isEmail: role === "email" });
      if (table.hiddenRowsWarning) onHiddenRows?.(table.hiddenRowsWarning);
      // MySQL treats "7abc" as equal to 7, and ignores case, so its results are filtered again here.
      return (await toRows(table)).filter(
        (row) =>
          row.id !== NO_ID && values.includes((role === "email" ? emailKey(row.email) : row[role]) ?? ""),
      );
    }

    // An account's other rows may have another customer or email, so its rows are always read by id.
    const others = [...(await find("customer", lookup.customer)), ...(await find("email", lookup.email))];
    return find("id", distinct([...(lookup.id ?? []), ...others.map(({ id }) => id)]));
  });
}

/** Returns the query's headings, and a function that selects its rows by the values of one column. */
export async function prepareLookUp(driver: Driver, query: string) {
  // The line break ends a MySQL `#` comment.
  const where = (condition: string) => `select * from (${asSubquery(query)}\n) app_rows where ${condition}`;
  const { headings } = await driver.lookUp((condition) => where(`1 = 0 and ${condition}`), "''", [""]);
  function lookUp(heading: string, values: string[], { isEmail }: { isEmail: boolean }) {
    const column = driver.quote(heading);
    return driver.lookUp(where, isEmail ? `lower(trim(${column}))` : column, values);
  }
  return { headings, lookUp };
}

export async function withDriver<T>(
  app: AppDatabase,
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
async function connect(app: AppDatabase, purpose: "read" | "write"): Promise<Driver> {
  const { database } = app;
  try {
    if (dialectOf(database) === "postgres")
      return await (await import("./drivers/postgres")).openPostgresApp(database, purpose);
    if (dialectOf(database) === "mysql")
      return await (await import("./drivers/mysql")).openMysqlApp(database, purpose);
    return await (await import("./drivers/sqlite")).openSqliteApp(database, purpose);
  } catch (error) {
    throw toAppDatabaseError(error, app, purpose);
  }
}

function toAppDatabaseError(error: unknown, { database }: AppDatabase, purpose: "read" | "write"): AppError {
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
