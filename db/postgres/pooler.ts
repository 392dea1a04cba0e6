// A transaction pooler lends each server connection to one client after another, so whatever PaidUp set on one
// would reach the user's app. These checks find such a pooler, and leave nothing on the connection themselves.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import type pg from "pg";
import { SECOND } from "~/model/time";
import { AppError, errorCode } from "~/platform/errors";
import { queryWithTimeout } from "./connection";

/** In a busy pool, a client may get the same server connection a few times in a row by chance. */
const ROUNDS = 6;
const NOTIFICATION_TIMEOUT_MS = 3 * SECOND;
const READ_ONLY_STANDBY = "25006";

/** A proxy that pins a session at its first SET, as RDS Proxy does, is safe. The rollback undoes the SET. */
const REQUEST_PINNING = "begin; set lock_timeout = '10s'; rollback";

async function readServerPid(client: pg.ClientBase): Promise<number> {
  return (await queryWithTimeout(client, "select pg_backend_pid() as pid")).rows[0].pid;
}

/** PostgreSQL tells a new client its process id. A pooler or proxy makes one up, to route cancellations. */
export async function isDirectConnection(client: pg.ClientBase): Promise<boolean> {
  return "processID" in client && client.processID === (await readServerPid(client));
}

/** Whether each of two clients keeps a server connection to itself. */
export async function keepsSessionsApart(first: pg.ClientBase, second: pg.ClientBase): Promise<boolean> {
  return (await keepOwnServerPids(first, second)) && (await isNotifiedWhileIdle(first, second));
}

/**
 * A pool that reuses its latest connection, or has only one, gives both clients the same. A pool that rotates
 * gives one client two in a row.
 */
async function keepOwnServerPids(first: pg.ClientBase, second: pg.ClientBase): Promise<boolean> {
  const clients = [first, second];
  for (const client of clients) await queryWithTimeout(client, REQUEST_PINNING);
  const pids = new Map<pg.ClientBase, number>();
  for (let round = 0; round < ROUNDS; round++) {
    for (const client of [first, first, second, second]) {
      const pid = await readServerPid(client);
      if ((pids.get(client) ?? pid) !== pid) return false;
      pids.set(client, pid);
      if (pids.get(first) === pids.get(second)) return false;
    }
  }
  return true;
}

/**
 * Several poolers may share one address, and two idle ones give each client a steady connection. But only in
 * session mode does a client have that connection between transactions, when notifications arrive.
 */
async function isNotifiedWhileIdle(listener: pg.ClientBase, sender: pg.ClientBase): Promise<boolean> {
  const channel = `paidup_${randomUUID().replaceAll("-", "")}`;
  const timeout = new AbortController();
  const notified = once(listener, "notification", { signal: timeout.signal }).then(
    () => true,
    () => false,
  );
  const pid = await readServerPid(listener);
  try {
    await queryWithTimeout(listener, `listen ${channel}`);
  } catch (error) {
    // A standby has no notifications, and a backup may still be read from it.
    if (errorCode(error) === READ_ONLY_STANDBY) return true;
    throw error;
  }
  try {
    await queryWithTimeout(sender, `notify ${channel}`);
    const timer = setTimeout(() => timeout.abort(), NOTIFICATION_TIMEOUT_MS);
    return await notified.finally(() => clearTimeout(timer));
  } finally {
    await stopListening(listener, channel, pid);
  }
}

/** Behind a transaction pooler, it may take several tries to reach the connection that is listening. */
async function stopListening(client: pg.ClientBase, channel: string, pid: number): Promise<void> {
  for (let round = 0; round < ROUNDS; round++) {
    // Statements that are sent together run on one connection, and each has its own result.
    const results = await queryWithTimeout(client, `unlisten ${channel}; select pg_backend_pid() as pid`);
    if ([results].flat().at(-1)?.rows[0].pid === pid) return;
  }
}

export function transactionPoolerError({ host, port }: Pick<pg.Client, "host" | "port">): AppError {
  const problem = (pooler: string) =>
    `${host}:${port} is ${pooler} in transaction mode, which shares each connection between clients. PaidUp's own database needs connections of its own, so nothing was changed.`;
  if (/\.supabase\.(com|co)$/.test(host))
    return new AppError("setup", `${problem("Supabase's pooler")} Use port 5432: ${host}:5432.`);
  if (/-pooler\..*neon\.tech$/.test(host)) {
    const direct = host.replace("-pooler.", ".");
    return new AppError("setup", `${problem("Neon's pooler")} Use the host without -pooler: ${direct}.`);
  }
  return new AppError(
    "setup",
    `${problem("a connection pooler, such as PgBouncer,")} Use the server's direct address, or a pooler in session mode: on Supabase that is port 5432, and on Neon the host without -pooler.`,
  );
}
