// Runs `app.fix` on the user's app database.
import {
  type FixParameterName,
  isFixParameter,
  listUsedParameters,
  nameStatement,
} from "~/platform/config/fix";
import { asSubquery, withPlaceholders } from "~/platform/config/sql";
import { errorCode, errorMessage } from "~/platform/errors";
import { withDriver } from "./database";
import type { Driver, SqlParameter } from "./drivers/driver";
import { type BeforeCommit, type FixParameters, FixRefusedError } from "./fix-types";
import { resolveColumns } from "./row-parser";
import type { DatabaseApp } from "./types";

/** The codes of SQLite, PostgreSQL and MySQL for a null in a NOT NULL column. */
const NULL_REFUSED = ["SQLITE_CONSTRAINT_NOTNULL", "23502", "ER_BAD_NULL_ERROR"];

const HISTORY_ADVICE =
  "If the table keeps past subscriptions, name the present one, as in: and stripe_subscription_id = :subscription_id.";

/** Runs the statements in one transaction. It commits if one changes a row and none changes several. */
export function runFixStatements(
  app: DatabaseApp,
  statements: string[],
  parameters: FixParameters,
  beforeCommit: BeforeCommit,
): Promise<void> {
  return withDriver(app, "write", async (driver) => {
    const used = listUsedParameters(statements);
    const values = { ...toSqlValues(parameters), ...(await readMissingKeys(driver, app, parameters, used)) };
    const bound = statements.map((statement) => {
      const { text, names } = withPlaceholders(asSubquery(statement), driver.placeholder);
      return { text, parameters: names.filter(isFixParameter).map((name) => values[name]) };
    });
    try {
      await driver.update(bound, async (changed, advice) => {
        assertOneRowEach(statements, changed, advice);
        await beforeCommit(changed);
      });
    } catch (error) {
      const nulls = used.filter((name) => values[name] === null).map((name) => `:${name}`);
      if (!NULL_REFUSED.includes(errorCode(error)) || nulls.length === 0) throw error;
      throw new FixRefusedError(
        `app.fix was rolled back: ${errorMessage(error).replace(/\.$/, "")}. This account has no ${nulls.join(" or ")}. Give the column a value for that case with coalesce(), as in coalesce(:quantity, 1).`,
      );
    }
  });
}

function toSqlValues(parameters: FixParameters): Record<FixParameterName, SqlParameter> {
  // A date with no time stays as it is.
  const toDate = (time: string | null) => (time?.includes("T") ? new Date(time) : time);
  return {
    ...parameters,
    period_end: toDate(parameters.period_end),
    cancel_at: toDate(parameters.cancel_at),
    addons_json: JSON.stringify(parameters.addons),
  };
}

/**
 * PaidUp has no email for an erased person, and no email or customer if the query lacks the column. Binding
 * null could then wipe the app's value, so the app's own cell is bound.
 */
async function readMissingKeys(
  driver: Driver,
  { query }: DatabaseApp,
  parameters: FixParameters,
  used: FixParameterName[],
) {
  const missing = (["email", "stripe_customer_id"] as const).filter(
    (name) => used.includes(name) && parameters[name] === null,
  );
  const cells: Partial<Record<(typeof missing)[number], string | null>> = {};
  if (missing.length === 0) return cells;

  const where = (condition: string) => `select * from (${asSubquery(query)}\n) app_rows where ${condition}`;
  const { headings } = await driver.lookUp((condition) => where(`1 = 0 and ${condition}`), "''", [""]);
  const columns = resolveColumns(headings);
  const { rows } = await driver.lookUp(where, driver.quote(headings[columns.id] ?? ""), [parameters.id]);
  const own = rows.filter((row) => row[columns.id] === parameters.id);
  for (const name of missing) {
    const index = columns[name === "email" ? "email" : "customer"];
    if (index === undefined)
      throw new FixRefusedError(
        `Nothing was written: app.fix uses :${name}, but app.query returns no such column, so its value is not known.`,
      );
    cells[name] = own.find((row) => row[index] !== null)?.[index] ?? null;
  }
  return cells;
}

/** A statement may change nothing, because it may be meant for only some accounts. */
function assertOneRowEach(statements: string[], changed: number[], advice: string | undefined): void {
  const refuse = (subject: string, count: number, more: string | undefined) => {
    const problem = `${subject} would have changed ${count} rows, not one, so it was rolled back.`;
    return new FixRefusedError(more ? `${problem} ${more}` : problem);
  };
  for (const [index, count] of changed.entries()) {
    if (count <= 1) continue;
    const subject = nameStatement(statements, index).replace(/^s/, "S");
    throw refuse(subject, count, /subscription/i.test(statements[index] ?? "") ? HISTORY_ADVICE : undefined);
  }
  if (!changed.includes(1)) throw refuse("app.fix", 0, advice);
}
