// Opens all of a process's connections to PaidUp's own database, and keeps their number within a limit.
import pg from "pg";
import { SECOND } from "~/model/time";
import { MIN_DATABASE_CONNECTIONS } from "../database";
import {
  CONNECT_TIMEOUT_MS,
  clientConfig,
  ignoreErrorEvents,
  isQueryTimeout,
  isTooManyConnections,
  prepareSession,
  type Query,
} from "./connection";
import { isDirectConnection, keepsSessionsApart, transactionPoolerError } from "./pooler";

const DEFAULT_CONNECTIONS = 12;
/** A pooler's limit cannot be read, and is often 15 to 20. */
const DEFAULT_CONNECTIONS_BEHIND_PROXY = 6;
/** By default, a web process and a worker leave a third of the server's connections for everything else. */
const DEFAULT_SHARE_OF_SERVER = 1 / 3;
/** More would only wait for each other's locks. */
const MAX_WRITERS = 6;
/** How long a pool stays at its present size after the server has refused it another connection. */
const GROWTH_PAUSE_MS = 10 * SECOND;
/** A full PgBouncer queues a new client. A pool that has other connections soon uses those instead. */
const POOLER_QUEUE_TIMEOUT_MS = SECOND;

/** `least` ignores the nulls, which stand for no limit. */
const SERVER_LIMIT = `select least(
  current_setting('max_connections')::int - current_setting('superuser_reserved_connections')::int
    - coalesce(current_setting('reserved_connections', true)::int, 0),
  (select nullif(rolconnlimit, -1) from pg_roles where rolname = session_user),
  (select nullif(datconnlimit, -1) from pg_database where datname = current_database())) as allowed`;

/**
 * A process has one dedicated connection at a time, for a migration, a snapshot or its session, and two pools.
 * Reads have their own pool, so that a check never queues behind writes that wait for a lock.
 */
export class Connections {
  readonly readers: Pool;
  readonly writers: Pool;
  readonly #config: pg.ClientConfig;
  /** Null until it is established that a connection to this address belongs to one client. */
  #route: "direct" | "proxy" | null = null;

  constructor(url: string) {
    this.#config = clientConfig(url);
    this.readers = new Pool(this.#config, (client, hasOthers) => this.#preparePooled(client, hasOthers));
    this.writers = new Pool(this.#config, (client, hasOthers) => this.#preparePooled(client, hasOthers));
  }

  /** Sizes the pools. Without a limit from the user, it takes a share of what the server allows. */
  async setLimit(query: Query, requested: number | undefined): Promise<void> {
    const { allowed } = (await query(SERVER_LIMIT)).rows[0];
    const usual = this.#route === "direct" ? DEFAULT_CONNECTIONS : DEFAULT_CONNECTIONS_BEHIND_PROXY;
    const share = Math.max(Math.floor(allowed * DEFAULT_SHARE_OF_SERVER), MIN_DATABASE_CONNECTIONS);
    const pooled = (requested ?? Math.min(usual, share)) - 1;
    this.writers.size = Math.min(Math.floor(pooled / 2) + 1, pooled - 1, MAX_WRITERS);
    this.readers.size = pooled - this.writers.size;
  }

  /** Refuses a transaction pooler before it sets anything on the connection. The caller ends the client. */
  async openDedicated(config: pg.ClientConfig = {}): Promise<pg.Client> {
    const client = ignoreErrorEvents(new pg.Client({ ...this.#config, ...config }));
    // A pooler that went away may come back in another mode.
    client.once("error", () => {
      this.#route = null;
    });
    try {
      await client.connect();
      this.#route ??= await this.#findRoute(client);
      await prepareSession(client);
      return client;
    } catch (error) {
      void client.end().catch(() => {});
      throw error;
    }
  }

  /** Opens one connection in each pool if there is room, so that neither can take all that the server has left. */
  async reserve(): Promise<void> {
    await Promise.allSettled(
      [this.writers, this.readers].map(async (pool) => (await pool.acquire()).release()),
    );
  }

  /** Fails the queries that wait on an unresponsive server. TCP would take minutes. */
  destroyPooled(): void {
    this.readers.destroyConnections();
    this.writers.destroyConnections();
  }

  async close(): Promise<void> {
    await Promise.all([this.readers.close(), this.writers.close()]);
  }

  async #findRoute(client: pg.Client): Promise<"direct" | "proxy"> {
    if (await isDirectConnection(client)) return "direct";
    const second = await this.readers.acquireUnprepared();
    const areApart = await keepsSessionsApart(client, second).catch((error) => {
      second.release(true);
      throw error;
    });
    second.release(!areApart);
    if (!areApart) throw transactionPoolerError(client);
    return "proxy";
  }

  async #preparePooled(client: pg.PoolClient, hasOthers: boolean): Promise<void> {
    if (!this.#route && !(await isDirectConnection(client)))
      throw new Error("Connection terminated, and the pooler has not been checked again yet");
    await prepareSession(client, hasOthers && this.#route === "proxy" ? POOLER_QUEUE_TIMEOUT_MS : undefined);
  }
}

export class Pool {
  size = 1;
  readonly #pool: pg.Pool;
  readonly #clients = new Set<pg.PoolClient>();
  readonly #prepared = new Set<pg.PoolClient>();
  #growthPausedUntil = 0;

  constructor(
    config: pg.ClientConfig,
    private readonly prepare: (client: pg.PoolClient, hasOthers: boolean) => Promise<void>,
  ) {
    // One connection is kept when idle, so that PaidUp goes on working if others fill the server.
    this.#pool = new pg.Pool({ ...config, min: 1, max: this.size });
    this.#pool.on("connect", (client) => this.#clients.add(ignoreErrorEvents(client)));
    this.#pool.on("remove", (client) => {
      this.#clients.delete(client);
      this.#prepared.delete(client);
    });
    this.#pool.on("error", () => {});
  }

  /** If the server has no room for another connection, it waits for one that the pool already has. */
  async acquire(): Promise<pg.PoolClient> {
    const deadline = performance.now() + CONNECT_TIMEOUT_MS;
    for (;;) {
      try {
        return await this.#acquirePrepared();
      } catch (error) {
        const isFull = isTooManyConnections(error) || isQueryTimeout(error);
        if (!isFull || this.#pool.totalCount === 0 || performance.now() > deadline) throw error;
        this.#pool.options.max = Math.max(this.#prepared.size, 1);
        this.#growthPausedUntil = performance.now() + GROWTH_PAUSE_MS;
      }
    }
  }

  /** The connection may not be PaidUp's own, so the caller must leave nothing on it. */
  acquireUnprepared(): Promise<pg.PoolClient> {
    if (performance.now() >= this.#growthPausedUntil) this.#pool.options.max = this.size;
    return this.#pool.connect();
  }

  destroyConnections(): void {
    for (const client of this.#clients) client.connection.stream.destroy();
  }

  close(): Promise<void> {
    return this.#pool.end();
  }

  async #acquirePrepared(): Promise<pg.PoolClient> {
    const client = await this.acquireUnprepared();
    if (this.#prepared.has(client)) return client;
    await this.prepare(client, this.#prepared.size > 0).catch((error) => {
      client.release(true);
      throw error;
    });
    this.#prepared.add(client);
    return client;
  }
}
