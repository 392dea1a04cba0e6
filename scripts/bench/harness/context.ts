// What several rows share, made when the first of them asks.
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import pg from "pg";
import { PostgresServer } from "../../support/postgres";
import { newFolder } from "./cleanup";
import { note } from "./figures";
import { Install } from "./install";
import { startStandIn } from "./stand-in";

export class Stage {
  readonly #imported = new Map<number, Promise<Install>>();
  #postgres: Promise<PostgresServer> | undefined;

  /** `scale` shrinks every size, for a quick look. The targets are for 1. */
  constructor(readonly scale: number) {}

  sized(count: number): number {
    return Math.max(1, Math.round(count * this.scale));
  }

  /** A SQLite install that has imported so many subscribers, on a stand-in that has them. Work on a copy of it. */
  imported(subscribers: number): Promise<Install> {
    const install =
      this.#imported.get(subscribers) ??
      startStandIn(subscribers).then((stripe) => {
        note(`Importing ${subscribers.toLocaleString("en-US")} subscribers`);
        return new Install(stripe).import();
      });
    this.#imported.set(subscribers, install);
    return install;
  }

  async newPostgresUrl(): Promise<string> {
    this.#postgres ??= startPostgres();
    const { url } = await this.#postgres;
    const name = `bench_${randomBytes(6).toString("hex")}`;
    await onPostgres(url, `create database ${name}`);
    return Object.assign(new URL(url), { pathname: name }).href;
  }

  async close(): Promise<void> {
    await (await this.#postgres?.catch(() => null))?.stop();
  }
}

async function startPostgres(): Promise<PostgresServer> {
  const server = await PostgresServer.create(join(newFolder(), "postgres"));
  process.prependOnceListener("exit", () => void server.stop("SIGQUIT"));
  return server;
}

export async function onPostgres(url: string, statement: string) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(statement).finally(() => client.end())).rows;
}
