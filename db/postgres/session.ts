import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type pg from "pg";
import { type Clock, SECOND } from "~/model/time";
import { errorMessage } from "~/platform/errors";
import { lockKeyOf } from "../locks";
import type { Connections } from "./pools";

const CHANNEL = "paidup_commits";
const PING_MS = SECOND;
const PING_TIMEOUT_MS = 10 * SECOND;
const NOTIFY_GAP_MS = 20;
/** A smaller clock difference cannot be distinguished from round-trip time. */
const CLOCK_TOLERANCE_MS = 250;

/**
 * The one connection that each process keeps open. It sends and receives commit notifications, holds the
 * locks that outlast a transaction, and reads the server's clock. It reconnects automatically.
 */
export class PostgresSession {
  readonly listeners = new Set<() => void>();
  /** Based on the monotonic clock, so changing this machine's time has no effect. */
  readonly clock: Clock = { now: () => Math.floor(performance.now() + this.#clockOffsetMs) };
  readonly #id = randomUUID();
  readonly #closing = new AbortController();
  #client: pg.Client | undefined;
  #clockOffsetMs = Date.now() - performance.now();
  #watching: Promise<void> | undefined;
  #notifying: Promise<void> | undefined;
  #hasUnsentNotify = false;

  constructor(private readonly connections: Connections) {}

  async open(): Promise<void> {
    await this.#connect();
    this.#watching = this.#watch();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([this.#watching, this.#notifying]);
    await this.#client?.end();
  }

  /** Sends NOTIFY after the commit. Before it, NOTIFY's global lock would make commits flush one by one. */
  committed(): void {
    this.#wake();
    this.#hasUnsentNotify = true;
    this.#notifying ??= this.#sendNotifications();
  }

  async withTryLock<T>(name: string, work: () => Promise<T>): Promise<T | null> {
    const client = this.#client;
    const key = lockKeyOf(name);
    const result = client && (await this.#query(client, "select pg_try_advisory_lock($1) as won", [key]));
    if (!client || !result?.rows[0].won) return null;
    try {
      return await work();
    } finally {
      // A lost connection has already released the lock.
      await this.#query(client, "select pg_advisory_unlock($1)", [key]).catch(() => {});
    }
  }

  /**
   * Only the first statement to time out reports a timeout. pg then drops the connection, and the others
   * report only the disconnect.
   */
  #query(client: pg.Client, text: string, values: string[]): Promise<pg.QueryResult> {
    return client.query(text, values).catch((error) => {
      this.#reportIfTimeout(error);
      throw error;
    });
  }

  #reportIfTimeout(error: unknown): void {
    if (/timeout/.test(errorMessage(error))) this.connections.destroyPooled();
  }

  #wake(): void {
    for (const listener of this.listeners) listener();
  }

  async #sendNotifications(): Promise<void> {
    while (this.#hasUnsentNotify) {
      this.#hasUnsentNotify = false;
      if (this.#client)
        await this.#query(this.#client, "select pg_notify($1, $2)", [CHANNEL, this.#id]).catch(() => {});
      await sleep(NOTIFY_GAP_MS);
    }
    this.#notifying = undefined;
  }

  async #connect(): Promise<void> {
    const client = await this.connections.openDedicated({ query_timeout: PING_TIMEOUT_MS });
    try {
      client.on("notification", ({ payload }) => payload !== this.#id && this.#wake());
      await client.query(`set synchronous_commit = off; set idle_session_timeout = '30s'; listen ${CHANNEL}`);
      await this.#readClock(client);
    } catch (error) {
      void client.end().catch(() => {});
      throw error;
    }
    this.#client = client;
  }

  async #watch(): Promise<void> {
    const { signal } = this.#closing;
    while (await sleep(PING_MS, true, { signal }).catch(() => false)) {
      try {
        await (this.#client ? this.#readClock(this.#client) : this.#connect());
        // Wake listeners on every ping, because a notification is lost if its sender dies just after the
        // commit or either side is disconnected.
        this.#wake();
      } catch (error) {
        this.#reportIfTimeout(error);
        void this.#client?.end().catch(() => {});
        this.#client = undefined;
      }
    }
  }

  async #readClock(client: pg.Client): Promise<void> {
    const sentAt = this.clock.now();
    const { rows } = await client.query(
      "select (extract(epoch from clock_timestamp()) * 1000)::bigint as now",
    );
    const answeredAt = this.clock.now();
    // The server read its clock between `sentAt` and `answeredAt`, however long the response was delayed.
    const error = Math.max(rows[0].now - answeredAt, 0) + Math.min(rows[0].now - sentAt, 0);
    if (Math.abs(error) > CLOCK_TOLERANCE_MS) this.#clockOffsetMs += error;
  }
}
