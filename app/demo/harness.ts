import type { Logger } from "pino";
import { adoptCatalog } from "~/billing/entitlements/catalog-change";
import { earliest } from "~/model/collections";
import { parseConfig } from "~/platform/config/config";
import type { Settings } from "~/platform/config/settings";
import { nextDueAt } from "~/platform/jobs/queue";
import { createLog } from "~/platform/log";
import type { Services } from "~/platform/services";
import type { Run } from "~/reconcile/runs/runs";
import type { RunKind } from "~/reconcile/runs/types";
import { Background } from "~/server/background";
import { openServices } from "~/server/services";
import { type DeliveryReceipt, receiveStripeWebhook } from "~/webhooks/inbound/receive";
import type { SandboxEvent, StripeSandbox } from "./stripe";

export const SANDBOX_WEBHOOK_SECRET = "whsec_sandbox";

type SandboxHarnessOptions = {
  stripe: StripeSandbox;
  databaseUrl: string;
  /** The text of paidup.yaml. */
  config: string;
  settings?: Partial<Settings>;
  log?: Logger;
  archiveLimits?: Services["archiveLimits"];
  /** The least time between two checks of the alert rules. By default they follow all work. */
  alertCheckMs?: number;
  /** While time passes, jobs wait for the next multiple of this, so that more are done together. */
  jobCheckMs?: number;
};

/**
 * Runs the real PaidUp in this process, against the Stripe stand-in and its clock. Nothing runs in the
 * background: work happens only on request, so results are deterministic.
 */
export class SandboxHarness {
  #alertsCheckedAt = -Infinity;

  private constructor(
    private options: SandboxHarnessOptions,
    public services: Services,
    public background: Background,
  ) {}

  static async open(options: SandboxHarnessOptions): Promise<SandboxHarness> {
    const services = await start(options);
    return new SandboxHarness(options, services, new Background(services));
  }

  get stripe(): StripeSandbox {
    return this.options.stripe;
  }

  /** Shuts down as the process would, and starts again on the same database. */
  async restart(changes: Partial<Pick<SandboxHarnessOptions, "config" | "settings">> = {}): Promise<void> {
    await this.close();
    this.options = { ...this.options, ...changes };
    this.services = await start(this.options);
    this.background = new Background(this.services);
  }

  async close(): Promise<void> {
    await this.background.stop();
    await this.services.db.close();
  }

  /** Delivers one webhook, which is stored but not processed yet. */
  async post(event: { id: string }, secret = SANDBOX_WEBHOOK_SECRET): Promise<DeliveryReceipt> {
    const { body, headers } = this.stripe.signedDelivery(event, secret);
    const receipt = await receiveStripeWebhook(this.services, { body: Buffer.from(body), headers });
    if (receipt.outcome !== "refused") this.stripe.markDelivered(event);
    return receipt;
  }

  /** Delivers the events (by default, all new ones) and runs the resulting jobs. */
  async deliver(events: { id: string }[] = this.stripe.takeEvents()): Promise<void> {
    await Promise.all(events.map((event) => this.post(event)));
    await this.work();
  }

  /** Runs all due jobs. The clock advances 1 ms before and after, so that timestamps keep their order. */
  async work(): Promise<void> {
    const { clock } = this.stripe;
    const { alertCheckMs } = this.options;
    clock.advance(1);
    const withAlerts = !alertCheckMs || clock.now() >= this.#alertsCheckedAt + alertCheckMs;
    if (withAlerts) this.#alertsCheckedAt = clock.now();
    await this.background.drain({ withAlerts });
    clock.advance(1);
  }

  async reconcile(kind: RunKind = "full", actor = "schedule"): Promise<Run> {
    this.stripe.clock.advance(1);
    const run = await this.background.runner.runNow({ kind, actor });
    this.#alertsCheckedAt = -Infinity;
    await this.work();
    return run;
  }

  /**
   * Advances the clock to `time`, stopping to do the work whenever Stripe or PaidUp has some due. `onEvents`
   * receives Stripe's events.
   */
  async runUntil(time: number, onEvents = (events: SandboxEvent[]) => this.deliver(events)): Promise<void> {
    const { jobCheckMs = 1 } = this.options;
    await onEvents(this.stripe.takeEvents());
    for (let reached = false; !reached; ) {
      const due = await nextDueAt(this.services.db.read);
      const jobsAt = due && Math.ceil(due / jobCheckMs) * jobCheckMs;
      const next = earliest([this.stripe.nextDueAt(), jobsAt, time]) ?? time;
      reached = next >= time;
      this.stripe.advanceTo(next);
      await onEvents(this.stripe.takeEvents());
      await this.work();
    }
  }

  runFor(ms: number, onEvents?: (events: SandboxEvent[]) => Promise<void>): Promise<void> {
    return this.runUntil(this.stripe.clock.now() + ms, onEvents);
  }
}

/** The default `apiUrl` is never called. It is set so that no request can fall back to the real Stripe. */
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
    webhookSecrets: [SANDBOX_WEBHOOK_SECRET],
    databaseUrl,
    apiKey: null,
    publicUrl: null,
    host: "127.0.0.1",
    port: 0,
    demo: false,
  };
}

async function start({
  stripe,
  databaseUrl,
  config: text,
  settings,
  log,
  archiveLimits,
}: SandboxHarnessOptions): Promise<Services> {
  const config = parseConfig(text);
  const services = await openServices({
    settings: { ...sandboxSettings(stripe, databaseUrl), ...settings },
    config: { ...config, reconcile: { ...config.reconcile, requestsPerSecond: Infinity } },
    clock: stripe.clock,
    log: log ?? createLog("silent"),
    sqlite: { disposable: true },
    stripe: { fetch: stripe.fetch, backoffMs: 0 },
  });
  services.archiveLimits = archiveLimits;
  await adoptCatalog(services);
  return services;
}
