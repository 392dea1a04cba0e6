// Resources that several benchmarks share, created on first use.
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import pg from "pg";
import { PostgresServer } from "../../support/postgres";
import { newBenchFolder } from "./cleanup";
import { logProgress } from "./figures";
import { BenchInstall } from "./install";
import { startStandIn } from "./stand-in";

export class BenchContext {
  readonly #imported = new Map<number, Promise<BenchInstall>>();
  #postgres: Promise<PostgresServer> | undefined;

  /** `scale` multiplies every size, for a quick run. The targets apply at scale 1. */
  constructor(readonly scale: number) {}

  scaled(count: number): number {
    return Math.max(1, Math.round(count * this.scale));
  }

  /**
   * Returns a shared SQLite install that has imported this many subscribers from its own stand-in. Callers
   * must work on a copy.
   */
  imported(subscribers: number): Promise<BenchInstall> {
    const install =
      this.#imported.get(subscribers) ??
      startStandIn(subscribers).then((stripe) => {
        logProgress(`Importing ${subscribers.toLocaleString("en-US")} subscribers`);
        return new BenchInstall(stripe).import();
      });
    this.#imported.set(subscribers, install);
    return install;
  }

  async newPostgresUrl(): Promise<string> {
    this.#postgres ??= startPostgres();
    const { url } = await this.#postgres;
    const name = `bench_${randomBytes(6).toString("hex")}`;
    await queryBenchPostgres(url, `create database ${name}`);
    return Object.assign(new URL(url), { pathname: name }).href;
  }

  async close(): Promise<void> {
    await (await this.#postgres?.catch(() => null))?.stop();
  }
}

async function startPostgres(): Promise<PostgresServer> {
  const server = await PostgresServer.create(join(newBenchFolder(), "postgres"));
  process.prependOnceListener("exit", () => void server.stop("SIGQUIT"));
  return server;
}

export async function queryBenchPostgres(url: string, statement: string) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(statement).finally(() => client.end())).rows;
}
