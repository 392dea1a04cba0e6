// A transaction pooler lends each server connection to one client after another, so whatever PaidUp set on one
// would reach the user's app. These checks find such a pooler, and leave nothing on the connection themselves.
import type pg from "pg";
import { AppError } from "~/platform/errors";
import { queryWithTimeout } from "./connection";

/** In a busy pool, a client may get the same server connection a few times in a row by chance. */
const ROUNDS = 6;

/** A proxy that pins a session at its first SET, as RDS Proxy does, is safe. The rollback undoes the SET. */
const REQUEST_PINNING = "begin; set lock_timeout = '10s'; rollback";

async function readServerPid(client: pg.ClientBase): Promise<number> {
  return (await queryWithTimeout(client, "select pg_backend_pid() as pid")).rows[0].pid;
}

/** PostgreSQL tells a new client its process id. A pooler or proxy makes one up, to route cancellations. */
export async function isDirectConnection(client: pg.ClientBase): Promise<boolean> {
  return "processID" in client && client.processID === (await readServerPid(client));
}

/**
 * Whether each of two clients keeps a server connection to itself. A pool that reuses its latest connection,
 * or has only one, gives both clients the same. A pool that rotates gives one client two in a row.
 */
export async function keepsSessionsApart(first: pg.ClientBase, second: pg.ClientBase): Promise<boolean> {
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
