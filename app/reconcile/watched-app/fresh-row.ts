// Reads one account's row for someone who is looking at the account. The row is not stored and opens no
// finding, because Stripe was not read with it: a customer who has just paid would look unpaid.
import { setTimeout as sleep } from "node:timers/promises";
import { findErasureTime } from "~/billing/accounts/erased";
import type { AppRow } from "~/model/app/row";
import { applyShape, PLAIN_TABLE } from "~/model/app/table";
import { SECOND } from "~/model/time";
import { errorMessage } from "~/platform/errors";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { findAppRows, loadWatchedApp } from "./app";
import { mergeAppRows } from "./survey";

/** A page shows the stored row rather than wait longer. */
const READ_TIMEOUT_MS = 3 * SECOND;

export type FreshRow = { row: AppRow | null; readAt: number } | { error: string };

/** Pages reload themselves, so each would add a connection to an app that hangs. They share one read instead. */
const readsInProgress = new WeakMap<Services["db"], Map<string, Promise<FreshRow>>>();

export async function readFreshRow(services: Services, account: string): Promise<FreshRow> {
  const reads = readsInProgress.get(services.db) ?? new Map<string, Promise<FreshRow>>();
  readsInProgress.set(services.db, reads);
  const read =
    reads.get(account) ??
    readRow(services, account)
      .catch((error) => ({ error: errorMessage(error) }))
      .finally(() => reads.delete(account));
  reads.set(account, read);
  const late = { error: `It did not answer within ${READ_TIMEOUT_MS / SECOND} seconds.` };
  return Promise.race([read, sleep(READ_TIMEOUT_MS, late, { ref: false })]);
}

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
