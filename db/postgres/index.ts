import pg from "pg";
import type { Database, DatabaseSnapshot, LockMode } from "../database";
import {
  clientConfig,
  createPool,
  createQueryFunction,
  DISABLE_TIMEOUTS,
  prepareSession,
  type Query,
  wrapOutageError,
} from "./connection";
import { createPostgresSql } from "./dialect";
import { installPostgresSchema } from "./install";
import { PostgresSession } from "./session";
import { Transactions, WRITE_CONNECTIONS } from "./transactions";

const READ_CONNECTIONS = 5;

/** Reads have their own connections, so that a check never queues behind writes that wait for a lock. */
export async function openPostgres(url: string, { migrate = true } = {}): Promise<Database> {
  const readers = createPool(url, READ_CONNECTIONS);
  const writers = createPool(url, WRITE_CONNECTIONS);
  const session = new PostgresSession(url, () => {
    readers.destroyConnections();
    writers.destroyConnections();
  });

  const read: Query = async (text, values) => {
    try {
      const client = await readers.connect();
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
  const knownTypes = new Map();
  const sqlFor = (query: Query, lockMode: LockMode | null) => createPostgresSql(query, lockMode, knownTypes);
  const transactions = new Transactions(writers, sqlFor, () => session.committed());

  if (migrate) await installPostgresSchema(url, (query) => sqlFor(query, "exclusive"));
  await session.open();

  let closing: Promise<unknown> | undefined;
  return {
    read: sqlFor(read, null),
    write: (work, lockMode = "exclusive") => transactions.write(work, lockMode),
    onCommit(listener) {
      session.listeners.add(listener);
      return () => session.listeners.delete(listener);
    },
    withTryLock: (name, work) => session.withTryLock(name, work),
    clock: session.clock,
    async close() {
      closing ??= transactions
        .idle()
        .then(() => Promise.all([session.close(), readers.end(), writers.end()]));
      await closing;
    },
  };
}

export async function openPostgresSnapshot(url: string): Promise<DatabaseSnapshot> {
  const client = new pg.Client(clientConfig(url));
  await client.connect();
  await prepareSession(client);
  const query = createQueryFunction(client);
  await query(DISABLE_TIMEOUTS);
  await query("set idle_in_transaction_session_timeout = 0; begin isolation level repeatable read read only");
  return { sql: createPostgresSql(query, null), close: () => client.end() };
}
