// Runs two web processes and two workers on one database, with a Stripe stand-in. Everything is on loopback.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Random } from "~/demo/random";
import { MovableClock, StripeSandbox } from "~/demo/stripe";
import { PostgresServer } from "../support/postgres";
import { ServerProcess } from "./server-process";
import { type ProxyFault, StripeProxy } from "./stripe-proxy";

export const FAULTS_API_KEY = "pu_faults_0123456789abcdef";
export const FAULTS_WEBHOOK_SECRET = "whsec_faults";
export const FAULTS_PRICE = "price_pro";
export const FAULTS_CREDITS_PER_PAYMENT = 20;

const CONFIG = {
  plans: {
    free: { default: true, features: { view: true } },
    pro: {
      prices: [FAULTS_PRICE],
      features: { view: true, export: true },
      credits: { perMonth: FAULTS_CREDITS_PER_PAYMENT },
    },
    team: { features: { sso: true } },
  },
  policy: { creditsSince: "2020-01-01" },
  reconcile: { schedule: "off", requestsPerSecond: 100 },
};

export type DatabaseKind = "sqlite" | "postgres";

export class FaultHarness {
  readonly folder = mkdtempSync(join(tmpdir(), "paidup-faults-"));
  readonly stripe = new StripeSandbox({ clock: new MovableClock() });
  readonly processes: ServerProcess[] = [];
  readonly random: Random;
  postgres: PostgresServer | null = null;
  /** Called for each request to Stripe. Returns the fault to inject, if any. */
  nextFault: () => ProxyFault | null = () => null;

  constructor(seed: number) {
    this.random = new Random(seed);
  }

  get databaseUrl(): string {
    return this.postgres?.url ?? join(this.folder, "paidup.db");
  }

  inRole(role: ServerProcess["role"]): ServerProcess[] {
    return this.processes.filter((server) => server.role === role);
  }

  async open(database: DatabaseKind): Promise<void> {
    this.stripe.clock.followRealTime();
    this.stripe.catalog.price({ id: FAULTS_PRICE, name: "Pro", amount: 4900 });
    writeFileSync(join(this.folder, "paidup.yaml"), JSON.stringify(CONFIG));
    if (database === "postgres") this.postgres = await PostgresServer.create(join(this.folder, "postgres"));

    for (const [index, role] of (["web", "web", "worker", "worker"] as const).entries()) {
      const proxy = new StripeProxy(this.stripe, () => this.nextFault());
      const env = {
        STRIPE_API_URL: await proxy.open(),
        STRIPE_SECRET_KEY: this.stripe.settings.key,
        STRIPE_WEBHOOK_SECRET: FAULTS_WEBHOOK_SECRET,
        PAIDUP_API_KEY: FAULTS_API_KEY,
        PAIDUP_DATABASE_URL: this.databaseUrl,
        PORT: "0",
      };
      this.processes.push(new ServerProcess(role, `${role}-${index}`, proxy, this.folder, env));
    }
    for (const server of this.processes) server.start();
    for (const server of this.processes) await server.ready();
  }

  async close(): Promise<void> {
    for (const server of this.processes) {
      await server.kill();
      server.proxy.close();
    }
    await this.postgres?.stop();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
