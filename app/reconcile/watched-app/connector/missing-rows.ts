// A listing that pages by offset skips a row whenever an earlier one is deleted meanwhile. So a row that is
// missing from a listing is looked up before it counts as gone.
import { formatCount } from "~/model/text";
import { type ActiveRun, addRunWarning, checkpoint } from "~/reconcile/runs/active-run";
import { findAppRows, loadWatchedApp, type WatchedApp } from "../app";
import { recheckAppRows } from "../recheck";
import { storeAppRows } from "../rows";

const LOOKUPS_PER_WRITE = 100;

/** Stores the missing rows that still exist as part of `read`, and returns how many there were. */
export async function recoverSkippedRows(
  run: ActiveRun,
  app: WatchedApp,
  read: { id: string; at: number },
): Promise<number> {
  const { db } = run.services;
  const missing = db.read
    .selectFrom("app_rows")
    .select("account_id")
    .where("read_by", "!=", read.id)
    .where("read_at", "<=", read.at)
    .orderBy("account_id")
    .limit(LOOKUPS_PER_WRITE);

  let skipped = 0;
  for (let after: string | undefined = ""; after !== undefined; ) {
    const batch = await missing.where("account_id", ">", after).execute();
    const ids: string[] = batch.map(({ account_id }) => account_id);
    const rows = await findAppRows(app, { id: ids });
    await db.write(async (tx) => {
      skipped += (await storeAppRows(tx, rows, read, app.catalog)).count;
      await checkpoint(tx, run);
    });
    after = ids.at(-1);
  }
  if (skipped > 0) {
    addRunWarning(
      run,
      `The connector's list left out ${formatCount(skipped, "account")} that accounts.find still has, so new ones may be missing too. Page by a key, such as the id, and not by an offset.`,
    );
  }
  return skipped;
}

/** Looks up the accounts that pay and were never listed, before a finding says that the app lacks them. */
export async function lookUpUnlistedPayers(run: ActiveRun, accounts: string[]): Promise<void> {
  const { services } = run;
  if (!services.config.app.watch?.connector || accounts.length === 0) return;
  const unlisted = await services.db.read
    .selectFrom("entitlements")
    .leftJoin("app_rows", "app_rows.account_id", "entitlements.account_id")
    .select("entitlements.account_id as account")
    .where("entitlements.account_id", "in", accounts)
    .where("paying", "=", 1)
    .where("app_rows.account_id", "is", null)
    .execute();
  const app = unlisted.length > 0 && (await loadWatchedApp(services));
  if (app)
    await recheckAppRows(services, { ...app, signal: run.signal }, unlisted, { kind: "app", run: run.id });
}
