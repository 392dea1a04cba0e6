// The `serve` processes that are running on this database, and what each makes of its config file.
import { hostname } from "node:os";
import { SECOND } from "~/model/time";
import { errorCode } from "~/platform/errors";
import type { Database, Sql } from "~db/database";
import { fromJson, toJson } from "~db/json";
import type { ServerConfig } from "~db/tables/production";

export const HEARTBEAT_MS = 10 * SECOND;
const EXPIRY_MS = 4 * HEARTBEAT_MS;

type RunningServer = ServerConfig & { id: string; host: string };

export async function recordServer(db: Database, id: string, config: ServerConfig): Promise<void> {
  const now = db.clock.now();
  const row = { id, host: hostname(), pid: process.pid, seen_at: now, config: toJson(config) };
  await db.write(async (tx) => {
    await tx
      .insertInto("servers")
      .values(row)
      .onConflict((conflict) => conflict.column("id").doUpdateSet(row))
      .execute();
  }, "none");
}

/** Also removes the rows of servers that were killed. */
export async function removeServer(db: Database, id: string): Promise<void> {
  const expired = db.clock.now() - EXPIRY_MS;
  await db.write(async (tx) => {
    await tx
      .deleteFrom("servers")
      .where((is) => is("id", "=", id).or("seen_at", "<", expired))
      .execute();
  }, "none");
}

/** `now` is the database's time. */
export async function listRunningServers(db: Sql, now: number): Promise<RunningServer[]> {
  const rows = await db.selectFrom("servers").selectAll().orderBy("id").execute();
  return rows
    .filter(({ seen_at }) => Math.abs(now - seen_at) < EXPIRY_MS)
    .filter(({ host, pid, seen_at }) => host !== hostname() || isProcessAlive(pid, now - seen_at))
    .map(({ id, host, config }) => ({ id, host, ...fromJson(config) }));
}

function isProcessAlive(pid: number, silentMs: number): boolean {
  // In a container, each start has the same process id.
  if (pid === process.pid) return silentMs < process.uptime() * SECOND;
  try {
    // Signal 0 only asks whether the process exists.
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === "EPERM";
  }
}
