import type { Database, DatabaseSnapshot, LockMode } from "../database";
import { createQueryFunction, DISABLE_TIMEOUTS, type Query, wrapOutageError } from "./connection";
import { createPostgresSql } from "./dialect";
import { installPostgresSchema } from "./install";
import { Connections } from "./pools";
import { PostgresSession } from "./session";
import { Transactions } from "./transactions";

export type PostgresOptions = {
  /** The most connections that are open at once. By default it depends on the server's own limit. */
  connections?: number;
  migrate?: boolean;
};

export async function openPostgres(
  url: string,
  { connections: limit, migrate = true }: PostgresOptions = {},
): Promise<Database> {
  const connections = new Connections(url);
  const session = new PostgresSession(connections);
  const knownTypes = new Map();
  const sqlFor = (query: Query, lockMode: LockMode | null) => createPostgresSql(query, lockMode, knownTypes);
  try {
    const client = await connections.openDedicated();
    try {
      const query = createQueryFunction(client);
      await connections.setLimit(query, limit);
      if (migrate) await installPostgresSchema(query, sqlFor(query, "exclusive"));
    } finally {
      await client.end();
    }
    await session.open();
    await connections.reserve();
  } catch (error) {
    await connections.close();
    throw error;
  }

  const read: Query = async (text, values) => {
    try {
      const client = await connections.readers.acquire();
      const result = await createQueryFunction(client)(text, values).catch((error) => {
        client.release(true);
        throw error;
      });
      client.release();
      return result;
    } catch (error) {
      throw wrapOutageError(error);
    }
  };
  const transactions = new Transactions(connections.writers, sqlFor, () => session.committed());

  let closing: Promise<unknown> | undefined;
  return {
    read: sqlFor(read, null),
    write: (work, lockMode = "row") => transactions.write(work, lockMode),
    onCommit(listener) {
      session.listeners.add(listener);
      return () => session.listeners.delete(listener);
    },
    withTryLock: (name, work) => session.withTryLock(name, work),
    clock: session.clock,
    async close() {
      closing ??= transactions
        .idle()
        .then(() => session.close())
        .then(() => connections.close());
      await closing;
    },
  };
}

export async function openPostgresSnapshot(url: string): Promise<DatabaseSnapshot> {
  const connections = new Connections(url);
  const client = await connections.openDedicated().finally(() => connections.close());
  const query = createQueryFunction(client);
  await query(DISABLE_TIMEOUTS);
  await query("set idle_in_transaction_session_timeout = 0; begin isolation level repeatable read read only");
  return { sql: createPostgresSql(query, null), close: () => client.end() };
}
