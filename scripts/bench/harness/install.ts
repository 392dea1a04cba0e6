// An install of the built product that uses the stand-in. Settings are the defaults, except that scheduled
// runs are off.
import { copyFileSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Sql } from "~db/database";
import { openDatabase } from "~db/open";
import { BENCH_API_KEY, BENCH_PLANS, BENCH_WEBHOOK_SECRET } from "./catalog";
import { newBenchFolder } from "./cleanup";
import { startProgram } from "./program";
import type { StandIn } from "./stand-in";

/** The default Stripe request budget in live mode. */
export const REQUESTS_PER_SECOND = 20;

export class BenchInstall {
  readonly folder = newBenchFolder();
  readonly databaseUrl: string;
  /** The build that runs. */
  program = "build/cli.js";
  plans: object = BENCH_PLANS;
  #app: object | undefined;

  constructor(
    readonly stripe: StandIn,
    postgresUrl?: string,
  ) {
    this.databaseUrl = postgresUrl ?? join(this.folder, "paidup.db");
    this.setBudget(REQUESTS_PER_SECOND);
  }

  setBudget(requestsPerSecond: number): void {
    const config = {
      plans: this.plans,
      policy: { creditsSince: "2000-01-01" },
      reconcile: { schedule: "off", requestsPerSecond },
      app: this.#app,
    };
    writeFileSync(join(this.folder, "paidup.yaml"), JSON.stringify(config));
  }

  /** Sets the config's `app` section. */
  watch(app: object): void {
    this.#app = app;
    this.setBudget(REQUESTS_PER_SECOND);
  }

  start(...args: string[]) {
    const env = {
      STRIPE_API_URL: this.stripe.url,
      STRIPE_SECRET_KEY: this.stripe.key,
      STRIPE_WEBHOOK_SECRET: BENCH_WEBHOOK_SECRET,
      PAIDUP_API_KEY: BENCH_API_KEY,
      PAIDUP_DATABASE_URL: this.databaseUrl,
      PORT: "0",
    };
    return startProgram(this.program, args, { cwd: this.folder, env });
  }

  async serve(...args: string[]) {
    const program = this.start("serve", ...args);
    const url = await program.waitForOutput(/PaidUp is (?:serving at (http:\S+)|working),/);
    async function api(method: string, path: string, body?: unknown) {
      const headers = { authorization: `Bearer ${BENCH_API_KEY}` };
      return (await fetch(`${url}/v1${path}`, { method, headers, body: JSON.stringify(body) })).json();
    }
    return { ...program, url, api };
  }

  /** Performs the first run at full speed. This is setup, and is not measured. */
  async import(): Promise<this> {
    await this.stripe.call("setLatency", 0);
    this.setBudget(100_000);
    await this.start("reconcile").waitForExit();
    this.setBudget(REQUESTS_PER_SECOND);
    return this;
  }

  /** Copies a SQLite install. No process may be using its database. */
  copy(): BenchInstall {
    const copy = new BenchInstall(this.stripe);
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
