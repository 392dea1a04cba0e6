// Reads one account's row for someone who is looking at the account. The row is not stored and opens no
// finding, because looking at an account must not change it.
import { findErasureTime } from "~/billing/accounts/erased";
import type { AppRow } from "~/model/app/row";
import { applyShape, PLAIN_TABLE } from "~/model/app/table";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { createSharedReads, type FailedRead } from "~/platform/shared-reads";
import { findAppRows, loadWatchedApp } from "./app";
import { mergeAppRows } from "./survey";

export type FreshRow = { row: AppRow | null; readAt: number } | FailedRead;

const shareRead = createSharedReads<FreshRow>();

export const readFreshRow = (services: Services, account: string): Promise<FreshRow> =>
  shareRead(services, account, () => readRow(services, account));

async function readRow(services: Services, account: string): Promise<FreshRow> {
  const app = await loadWatchedApp(services);
  if (!app) return { error: "No app is watched." };
  const db = services.db.read;
  const readAt = services.clock.now();
  const warnings: string[] = [];
  const found = await findAppRows(app, { id: [account] }, (warning) => warnings.push(warning));
  const shape = (await getState(db, "appShape")) ?? PLAIN_TABLE;
  const [first, ...others] = found.map((row) => applyShape(row, shape, app.catalog, readAt));
  if (!first) return warnings[0] ? { error: warnings[0] } : { row: null, readAt };

  const row = others.reduce((merged, other) => mergeAppRows(merged, other, app.catalog, readAt), first);
  const isErased = (await findErasureTime(db, { account })) !== null;
  return { row: isErased ? { ...row, email: null } : row, readAt };
}
