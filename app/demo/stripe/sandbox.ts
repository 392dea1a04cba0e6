import { CatalogActs } from "./actions/catalog";
import { CheckoutActs } from "./actions/checkout";
import { CustomerActs } from "./actions/customers";
import { DisputeActs } from "~/sandbox/stripe/acts/disputes";
import { EndpointActs } from "./actions/endpoints";
import { InvoiceActs } from "./actions/invoices";
import { RefundActs } from "~/sandbox/stripe/acts/refunds";
import { SubscriptionActs } from "./actions/subscriptions";
import { Faults } from "./api/faults";
import { createHandler, type Handler } from "~/sandbox/stripe/api/handler";
import { RequestLog } from "~/sandbox/stripe/api/request-log";
import { fetchThrough, type Listener, listen } from "./api/transports";
import type { MovableClock } from "./clock";
import { renderEvent, type SandboxEvent, type ThinEvent } from "./render/event";
import { type Settings, World } from "./state/sandbox-state";
import { repeat } from "~/sandbox/stripe/webhooks/repeat";
import { type Attempt, post } from "~/sandbox/stripe/webhooks/sender";
import { type SignedDelivery, sign } from "~/sandbox/stripe/webhooks/signature";

const AUTO_SEND_EVERY_MS = 100;

export type SandboxOptions = Partial<Settings> & { clock: MovableClock; seed?: string | number };

/** One Stripe account: acts change it, time renews it, and the real SDK talks to it. */
export class StripeSandbox {
  readonly clock: MovableClock;
  /** May be changed at any time. */
  readonly settings: Settings;
  readonly faults = new Faults();
  readonly requests = new RequestLog();
  /** The API with no socket, for `Stripe.createFetchHttpClient`. */
  readonly fetch: typeof fetch;

  readonly catalog: CatalogActs;
  readonly customers: CustomerActs;
  readonly subscriptions: SubscriptionActs;
  readonly invoices: InvoiceActs;
  readonly checkout: CheckoutActs;
  readonly refunds: RefundActs;
  readonly disputes: DisputeActs;
  readonly endpoints: EndpointActs;

  readonly #world: World;
  readonly #handle: Handler;
  #listener: Listener | null = null;
  #stopRepeating: (() => Promise<void>) | null = null;

  constructor({ clock, seed = 1, ...settings }: SandboxOptions) {
    const world = new World(clock, seed, settings);
    this.#world = world;
    this.#handle = createHandler(world, this.faults, this.requests);
    this.clock = clock;
    this.settings = world.settings;
    this.fetch = fetchThrough(this.#handle);

    this.catalog = new CatalogActs(world);
    this.customers = new CustomerActs(world);
    this.subscriptions = new SubscriptionActs(world);
    this.invoices = new InvoiceActs(world);
    this.checkout = new CheckoutActs(world, this.customers);
    this.refunds = new RefundActs(world);
    this.disputes = new DisputeActs(world);
    this.endpoints = new EndpointActs(world);
  }

  /** Serves the API and the pay pages on 127.0.0.1, and gives its URL. */
  async listen(port = 0): Promise<string> {
    this.#listener ??= await listen(this.#handle, port);
    this.settings.pagesUrl = this.#listener.url;
    return this.#listener.url;
  }

  /** The SDK's options for reaching the listening sandbox. */
  get connection(): { host: string; port: number; protocol: "http"; telemetry: false } {
    if (!this.#listener) throw new Error("The sandbox is not listening.");
    return { host: this.#listener.host, port: this.#listener.port, protocol: "http", telemetry: false };
  }

  async close(): Promise<void> {
    await this.stopAutoSend();
    const listener = this.#listener;
    this.#listener = null;
    await listener?.close();
  }

  /** The API no longer knows the object, and nothing more falls due for it. No event says so. */
  remove(id: string): void {
    this.#world.removed.add(id);
  }

  nextDueAt(): number | null {
    return this.#world.agenda.nextDueAt();
  }

  /** Does what is due by now, without moving the clock, and says how many things that was. */
  runDue(): number {
    return this.#world.agenda.runDue(this.clock.now());
  }

  /** Moves the clock to `time`, stopping at each thing that falls due on the way. */
  advanceTo(time: number): void {
    if (!Number.isFinite(time)) throw new Error(`The clock cannot be moved to ${time}.`);
    for (let due = this.nextDueAt(); due !== null && due <= time; due = this.nextDueAt()) {
      if (due > this.clock.now()) this.clock.set(due);
      this.runDue();
    }
    if (time > this.clock.now()) this.clock.set(time);
  }

  advance(ms: number): void {
    this.advanceTo(this.clock.now() + ms);
  }

  /** The events made since the last call, oldest first. */
  takeEvents(): SandboxEvent[] {
    return this.#world.untakenEvents.splice(0).map((event) => renderEvent(event, this.#world.view()));
  }

  /** Drops every event so far, taken or not, as if it were older than Stripe keeps them. */
  forgetEvents(): void {
    this.#world.untakenEvents = [];
    this.#world.tables.event.dropBefore(Infinity);
  }

  /** Runs synchronous acts without making events, which is much faster for filling a large account. */
  withoutEvents<T>(acts: () => T): T {
    const wasSilent = this.#world.silent;
    this.#world.silent = true;
    try {
      return acts();
    } finally {
      this.#world.silent = wasSilent;
    }
  }

  /** Signed at the clock's time. It takes any payload, so that a test can alter an event first. */
  signedDelivery(event: object, secret: string | string[]): SignedDelivery {
    return sign(event, secret, this.clock.now());
  }

  /** Records a 2xx answer from one endpoint, or from all. */
  markDelivered(event: { id: string }, endpointId?: string): void {
    const record = this.#world.tables.event.find(event.id);
    if (!record) return;
    record.pendingEndpointIds = record.pendingEndpointIds.filter((id) => endpointId && id !== endpointId);
  }

  /** Makes one attempt at each endpoint that is subscribed to the event. */
  send(event: SandboxEvent | ThinEvent): Promise<Attempt[]> {
    const endpoints = this.#world.subscribedEndpoints(event.type.replace(/^v1\./, ""));
    return Promise.all(
      endpoints.map(async ({ id, url, secret }) => {
        const attempt = await post(url, this.signedDelivery(event, secret));
        if (attempt.ok) this.markDelivered(event, id);
        return attempt;
      }),
    );
  }

  /** Takes the new events and sends them one after another. */
  async sendNewEvents(): Promise<Attempt[]> {
    const attempts: Attempt[] = [];
    for (const event of this.takeEvents()) attempts.push(...(await this.send(event)));
    return attempts;
  }

  /** For a clock that follows real time: keeps doing what falls due, and sending every untaken event. */
  startAutoSend(): void {
    this.#stopRepeating ??= repeat(async () => {
      this.runDue();
      await this.sendNewEvents();
    }, AUTO_SEND_EVERY_MS);
  }

  async stopAutoSend(): Promise<void> {
    const stop = this.#stopRepeating;
    this.#stopRepeating = null;
    await stop?.();
  }
}
