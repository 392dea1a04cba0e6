// Two web processes and two workers on one database, beside a Stripe stand-in. All of it is on loopback.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Random } from "~/demo/random";
import { MovableClock, StripeSandbox } from "~/sandbox/stripe";
import { PostgresServer } from "../support/postgres";
import { ServerProcess } from "./server-process";
import { StripeLine, type Trouble } from "./stripe-proxy";

export const API_KEY = "pu_faults_0123456789abcdef";
export const WEBHOOK_SECRET = "whsec_faults";
export const PRICE = "price_pro";
export const CREDITS_PER_PAYMENT = 20;

const CONFIG = {
  plans: {
    free: { default: true, features: { view: true } },
    pro: {
      prices: [PRICE],
      features: { view: true, export: true },
      credits: { perMonth: CREDITS_PER_PAYMENT },
    },
    team: { features: { sso: true } },
  },
  policy: { creditsSince: "2020-01-01" },
  reconcile: { schedule: "off", requestsPerSecond: 100 },
};

export type DatabaseKind = "sqlite" | "postgres";

export class Rig {
  readonly folder = mkdtempSync(join(tmpdir(), "paidup-faults-"));
  readonly stripe = new StripeSandbox({ clock: new MovableClock() });
  readonly processes: ServerProcess[] = [];
  readonly random: Random;
  postgres: PostgresServer | null = null;
  /** Asked before each answer from Stripe. */
  nextTrouble: () => Trouble | null = () => null;

  constructor(seed: number) {
    this.random = new Random(seed);
  }

  get databaseUrl(): string {
    return this.postgres?.url ?? join(this.folder, "paidup.db");
  }

  inRole(role: ServerProcess["role"]): ServerProcess[] {
    return this.processes.filter((one) => one.role === role);
  }

  async open(database: DatabaseKind): Promise<void> {
    this.stripe.clock.followRealTime();
    this.stripe.catalog.price({ id: PRICE, name: "Pro", amount: 4900 });
    writeFileSync(join(this.folder, "paidup.yaml"), JSON.stringify(CONFIG));
    if (database === "postgres") this.postgres = await PostgresServer.create(join(this.folder, "postgres"));

    for (const [index, role] of (["web", "web", "worker", "worker"] as const).entries()) {
      const line = new StripeLine(this.stripe, () => this.nextTrouble());
      const env = {
        STRIPE_API_URL: await line.open(),
        STRIPE_SECRET_KEY: this.stripe.settings.key,
        STRIPE_WEBHOOK_SECRET: WEBHOOK_SECRET,
        PAIDUP_API_KEY: API_KEY,
        PAIDUP_DATABASE_URL: this.databaseUrl,
        PORT: "0",
      };
      this.processes.push(new ServerProcess(role, `${role}-${index}`, line, this.folder, env));
    }
    for (const one of this.processes) one.start();
    for (const one of this.processes) await one.ready();
  }

  async close(): Promise<void> {
    for (const one of this.processes) {
      await one.kill();
      one.line.close();
    }
    await this.postgres?.stop();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
