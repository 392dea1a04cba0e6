// The built product, with its default settings but for the schedule, on the stand-in.
import { copyFileSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Sql } from "~db/database";
import { openDatabase } from "~db/open";
import { newFolder } from "./cleanup";
import { startProgram } from "./program";
import { API_KEY, PLANS, WEBHOOK_SECRET } from "./catalog";
import type { StandIn } from "./stand-in";

/** Live mode's default. */
export const REQUESTS_PER_SECOND = 20;

export class Install {
  readonly folder = newFolder();
  readonly databaseUrl: string;

  constructor(
    readonly stripe: StandIn,
    postgresUrl?: string,
  ) {
    this.databaseUrl = postgresUrl ?? join(this.folder, "paidup.db");
    this.setBudget(REQUESTS_PER_SECOND);
  }

  setBudget(requestsPerSecond: number): void {
    const config = {
      plans: PLANS,
      policy: { creditsSince: "2020-01-01" },
      reconcile: { schedule: "off", requestsPerSecond },
    };
    writeFileSync(join(this.folder, "paidup.yaml"), JSON.stringify(config));
  }

  start(...args: string[]) {
    const env = {
      STRIPE_API_URL: this.stripe.url,
      STRIPE_SECRET_KEY: this.stripe.key,
      STRIPE_WEBHOOK_SECRET: WEBHOOK_SECRET,
      PAIDUP_API_KEY: API_KEY,
      PAIDUP_DATABASE_URL: this.databaseUrl,
      PORT: "0",
    };
    return startProgram("build/cli.js", args, { cwd: this.folder, env });
  }

  async serve(...args: string[]) {
    const program = this.start("serve", ...args);
    const url = await program.printed(/PaidUp is (?:serving at (http:\S+)|working),/);
    async function api(method: string, path: string, body?: unknown) {
      const headers = { authorization: `Bearer ${API_KEY}` };
      return (await fetch(`${url}/v1${path}`, { method, headers, body: JSON.stringify(body) })).json();
    }
    return { ...program, url, api };
  }

  /** The first run, as fast as it will go. It is set-up, not a measurement. */
  async import(): Promise<this> {
    await this.stripe.ask("setLatency", 0);
    this.setBudget(100_000);
    await this.start("reconcile").ended();
    this.setBudget(REQUESTS_PER_SECOND);
    return this;
  }

  /** For SQLite, while nothing is running on it. */
  copy(): Install {
    const copy = new Install(this.stripe);
    for (const suffix of ["", "-wal"])
      if (existsSync(this.databaseUrl + suffix))
        copyFileSync(this.databaseUrl + suffix, copy.databaseUrl + suffix);
    return copy;
  }

  async read<T>(query: (db: Sql) => Promise<T>): Promise<T> {
    const db = await openDatabase(this.databaseUrl);
    return query(db.read).finally(() => db.close());
  }
}
