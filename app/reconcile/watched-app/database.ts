// Reads and mends the user's own database. Each call has a connection of its own, so none is left idle there.
import type { AppConfig, Watch } from "~/platform/config/app";
import { asSubquery, withPlaceholders } from "~/platform/config/sql";
import { isAccountId } from "~/model/account-id";
import type { AppRow } from "~/model/app-comparison";
import type { Catalog } from "~/model/catalog";
import { emailKey } from "~/model/links";
import { isRefusal, messageOf, Refusal } from "~/model/refusal";
import { ACCESS_KINDS, accessColumn, type Columns, chooseColumns } from "./columns";
import type { Driver, Parameter, Table } from "./drivers/driver";
import { isNothing, planReader } from "./plan-values";

export type WatchedApp = Watch & Pick<AppConfig, "planValues"> & { catalog: Catalog };

/** Streams every row of the app's query. */
export async function* readAppRows(app: WatchedApp): AsyncGenerator<AppRow[]> {
  const driver = await connect(app, "read");
  try {
    let toRows: ((table: Table) => AppRow[]) | undefined;
    for await (const table of driver.stream(asSubquery(app.query))) {
      toRows ??= rowReader(app, table.headings);
      yield toRows(table);
    }
  } catch (error) {
    throw asRefusal(error, app, "read");
  } finally {
    await driver.close();
  }
}

export type Lookup = Partial<Record<"id" | "customer" | "email", string[]>>;

/** The rows with any of these ids, customers or emails. A column that the query lacks matches nothing. */
export function findAppRows(app: WatchedApp, lookup: Lookup): Promise<AppRow[]> {
  return withDriver(app, "read", async (driver) => {
    const where = (condition: string) =>
      `select * from (${asSubquery(app.query)}) app_rows where ${condition}`;
    const { headings } = await driver.lookUp((condition) => where(`1 = 0 and ${condition}`), "''", [""]);
    const columns = columnsOf(headings);
    const toRows = rowReader(app, headings);

    const found = new Map<string, AppRow>();
    for (const role of ["id", "customer", "email"] as const) {
      const [values = [], heading] = [lookup[role], headings[columns[role] ?? -1]];
      if (values.length === 0 || heading === undefined) continue;
      const column = role === "email" ? `lower(trim(${driver.quote(heading)}))` : driver.quote(heading);
      // MySQL takes "7abc" to equal 7, and ignores case, so its answer is checked.
      const isAskedFor = (row: AppRow) =>
        values.includes((role === "email" ? emailKey(row.email) : row[role]) ?? "");
      for (const row of toRows(await driver.lookUp(where, column, values)).filter(isAskedFor)) {
        if ((found.get(row.id) ?? row).plan !== row.plan) throw twoPlans(row.id);
        found.set(row.id, row);
      }
    }
    return [...found.values()];
  });
}

export const twoPlans = (id: string) =>
  new Refusal(
    "invalid",
    `The app's query gives the id ${id} twice, with different plans. It must give one row for each account.`,
  );

/**
 * Runs the fix statement for one row, and rolls it back unless exactly one row changed.
 * `beforeCommit` is where the write is audited, so that there is never a write without a record.
 */
export function writeAppPlan(
  app: WatchedApp & { fix: string },
  row: AppRow,
  next: { value: string; paid: boolean },
  beforeCommit: () => Promise<void>,
): Promise<void> {
  return withDriver(app, "write", async (driver) => {
    const values: Record<string, Parameter> = {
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
      async (changed) => {
        if (changed !== 1)
          throw new Refusal(
            "conflict",
            `app.fix would have changed ${changed} rows, not one, so it was rolled back.`,
          );
        await beforeCommit();
      },
    );
  });
}

function columnsOf(headings: string[]): Columns & { id: number } {
  const columns = chooseColumns(headings);
  if (columns.id !== undefined) return { ...columns, id: columns.id };
  throw new Refusal(
    "invalid",
    `The app's query must return a column named id. It returns: ${headings.join(", ")}.`,
  );
}

function rowReader({ catalog, planValues }: WatchedApp, headings: string[]): (table: Table) => AppRow[] {
  const columns = columnsOf(headings);
  const access = accessColumn(columns, headings);
  const planOf = planReader(catalog, planValues, access.kind);
  const others = ACCESS_KINDS.filter((kind) => kind !== access.kind).map((kind) => ({
    index: columns[kind],
    planOf: planReader(catalog, planValues, kind),
  }));
  const free = catalog.defaultPlan.key;
  const refuse = (id: string, index: number | undefined, value: string | null, remedy: string) =>
    new Refusal(
      "invalid",
      `The app's row ${id} has ${JSON.stringify(value?.slice(0, 80))} in its column ${headings[index ?? -1]}. ${remedy}`,
    );

  return ({ rows }) =>
    rows.map((cells) => {
      const text = (index: number | undefined) =>
        isNothing(cells[index ?? -1] ?? null) ? null : (cells[index ?? -1]?.trim() ?? null);
      const id = cells[columns.id] ?? "";
      if (!isAccountId(id) || id.includes("\ufffd")) {
        throw new Refusal(
          "invalid",
          "A row of the app's query has an id that is empty, too long or not text.",
        );
      }
      const customer = text(columns.customer);
      if (customer && !/^cus_\S+$/.test(customer)) {
        throw refuse(id, columns.customer, customer, "A Stripe customer's id starts with cus_.");
      }
      const value = cells[access.index] ?? null;
      const plan = planOf(value);
      if (plan === undefined)
        throw refuse(id, access.index, value, "Say which plan that is under app.planValues.");
      const against = others.find(
        (other) => plan !== free && text(other.index) && other.planOf(text(other.index)) === free,
      );
      if (against) {
        throw refuse(
          id,
          against.index,
          text(against.index),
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
    throw asRefusal(error, app, purpose);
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
    throw asRefusal(error, app, purpose);
  }
}

function asRefusal(error: unknown, { database }: WatchedApp, purpose: "read" | "write"): Refusal {
  if (isRefusal(error)) return error;
  // A host with several addresses fails with one error for each, and no message of its own.
  const said = messageOf(error instanceof AggregateError ? error.errors[0] : error);
  const safe = (database.includes("@") ? said.replaceAll(database, "app.database") : said).replace(/\.$/, "");
  return new Refusal(
    "unavailable",
    `The app's database cannot be ${purpose === "read" ? "read" : "written"}: ${safe}.`,
  );
}
