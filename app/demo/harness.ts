import type { Logger } from "pino";
import { adoptCatalog } from "~/billing/entitlements/catalog-change";
import { parseConfig } from "~/platform/config/config";
import type { Settings } from "~/platform/config/settings";
import { type Receipt, receive } from "~/inbox/receive";
import { nextDueAt } from "~/jobs/queue";
import { earliest } from "~/model/collections";
import type { RunKind } from "~/reconcile/runs/types";
import type { Run } from "~/reconcile/runs/runs";
import { Background } from "~/server/background";
import { createLog } from "~/platform/log";
import { openServices } from "~/server/services";
import type { Services } from "~/services";
import type { SandboxEvent, StripeSandbox } from "~/sandbox/stripe";

export const STAGE_SECRET = "whsec_sandbox";

export type StageOptions = {
  stripe: StripeSandbox;
  databaseUrl: string;
  /** The text of paidup.yaml. */
  config: string;
  settings?: Partial<Settings>;
  log?: Logger;
};

/**
 * The real PaidUp in this process, on the sandbox and its clock. Nothing happens in the background:
 * work is done when it is asked for, so the same story always ends the same way.
 */
export class Stage {
  private constructor(
    private options: StageOptions,
    public services: Services,
    public background: Background,
  ) {}

  static async open(options: StageOptions): Promise<Stage> {
    const services = await start(options);
    return new Stage(options, services, new Background(services));
  }

  get stripe(): StripeSandbox {
    return this.options.stripe;
  }

  /** Stops as the process would, and starts again on the same database. */
  async restart(changes: Partial<Pick<StageOptions, "config" | "settings">> = {}): Promise<void> {
    await this.close();
    this.options = { ...this.options, ...changes };
    this.services = await start(this.options);
    this.background = new Background(this.services);
  }

  async close(): Promise<void> {
    await this.background.stop();
    await this.services.db.close();
  }

  /** One delivery, stored but not yet processed. */
  async post(event: { id: string }, secret = STAGE_SECRET): Promise<Receipt> {
    const { body, headers } = this.stripe.signedDelivery(event, secret);
    const receipt = await receive(this.services, { body: Buffer.from(body), headers });
    if (receipt.outcome !== "refused") this.stripe.markDelivered(event);
    return receipt;
  }

  /** Delivers the events, by default those made since they were last taken, and does the work that follows. */
  async deliver(events: { id: string }[] = this.stripe.takeEvents()): Promise<void> {
    await Promise.all(events.map((event) => this.post(event)));
    await this.work();
  }

  /** Does all that is due. The clock ticks first, so that "before" and "after" keep their meaning. */
  async work(): Promise<void> {
    this.stripe.clock.advance(1);
    await this.background.drain();
    this.stripe.clock.advance(1);
  }

  async reconcile(kind: RunKind = "full", actor = "schedule"): Promise<Run> {
    this.stripe.clock.advance(1);
    const run = await this.background.runner.runNow({ kind, actor });
    await this.work();
    return run;
  }

  /** Lives until `time`, stopping whenever Stripe or PaidUp has something due. `carry` gets Stripe's events. */
  async liveUntil(time: number, carry = (events: SandboxEvent[]) => this.deliver(events)): Promise<void> {
    await carry(this.stripe.takeEvents());
    for (let reached = false; !reached; ) {
      const next =
        earliest([
          this.stripe.nextDueAt(),
          await nextDueAt(this.services.db.read, this.stripe.clock.now()),
          time,
        ]) ?? time;
      reached = next >= time;
      this.stripe.advanceTo(next);
      await carry(this.stripe.takeEvents());
      await this.work();
    }
  }

  liveFor(ms: number, carry?: (events: SandboxEvent[]) => Promise<void>): Promise<void> {
    return this.liveUntil(this.stripe.clock.now() + ms, carry);
  }
}

/** The address is never called while `fetch` is the sandbox's. It is set so that nothing can fall back on Stripe's. */
export function sandboxSettings(
  stripe: StripeSandbox,
  databaseUrl: string,
  apiUrl = "http://127.0.0.1:9",
): Settings {
  return {
    stripe: {
      key: stripe.settings.key,
      mode: stripe.settings.livemode ? "live" : "test",
      apiUrl: new URL(apiUrl),
    },
    webhookSecrets: [STAGE_SECRET],
    databaseUrl,
    apiKey: null,
    publicUrl: null,
    host: "127.0.0.1",
    port: 0,
    demo: false,
  };
}

async function start({ stripe, databaseUrl, config: text, settings, log }: StageOptions): Promise<Services> {
  const config = parseConfig(text);
  const services = await openServices({
    settings: { ...sandboxSettings(stripe, databaseUrl), ...settings },
    config: { ...config, reconcile: { ...config.reconcile, requestsPerSecond: Infinity } },
    clock: stripe.clock,
    log: log ?? createLog("silent"),
    sqlite: { disposable: true },
    stripe: { fetch: stripe.fetch, backoffMs: 0 },
  });
  await adoptCatalog(services);
  return services;
}
