// Runs `app.fix` on the user's app database.
import type { AppRow } from "~/model/app-row";
import { asSubquery, withPlaceholders } from "~/platform/config/sql";
import { AppError } from "~/platform/errors";
import { withDriver } from "./database";
import type { SqlParameter } from "./drivers/driver";
import type { WatchedApp } from "./types";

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
