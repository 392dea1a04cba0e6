import { saveAccount } from "~/billing/accounts/accounts";
import { DAY, HOUR } from "~/model/time";
import { SANDBOX_WEBHOOK_SECRET, type SandboxHarness } from "../harness";
import { Random } from "../random";
import type { SampleApp } from "../sample-app";
import type { CheckoutOptions, PriceSelection, SandboxEvent, StripeSandbox } from "../stripe";
import type { MockServices } from "./mock-services";

export const HISTORY_DAYS = 90;
export const DEMO_STAFF = {
  admin: "admin@example.com",
  support: "support@example.com",
  finance: "finance@example.com",
};

const FIRST_WORDS =
  "Amber Birch Cedar Cobalt Copper Delta Ember Fern Granite Hazel Indigo Juniper Lunar Maple Nimbus Opal Quartz Slate Tidal Willow";
const SECOND_WORDS =
  "Analytics Atelier Bakery Books Cycles Dental Design Farms Films Foundry Games Health Labs Legal Logistics Media Press Robotics Studio Travel";

export type DemoAccount = { account: string; name: string; email: string };
export type DemoSubscriber = DemoAccount & { customer: string; subscription: string };

/** A list of scheduled steps that ends at the present, with the helpers that the steps use. */
export class DemoTimeline {
  readonly random = new Random(7);
  /** The current state of webhook delivery from Stripe to PaidUp. */
  webhooks: "working" | "unreachable" | "wrong_secret" = "working";
  /** Whether webhooks are lost at random. Off for the last days, so that open incidents are scripted. */
  flaky = true;
  /** Whether a webhook has been lost or refused since the last night. */
  hasLostEvents = false;
  #steps: { at: number; play(): unknown }[] = [];
  #names = FIRST_WORDS.split(" ").flatMap((first) =>
    SECOND_WORDS.split(" ").map((second) => `${first} ${second}`),
  );
  #signedUp = 0;

  constructor(
    readonly harness: SandboxHarness,
    readonly end: number,
    readonly app: SampleApp,
    readonly mocks: MockServices,
  ) {}

  get stripe(): StripeSandbox {
    return this.harness.stripe;
  }

  /** Returns the time that is the given days and hours before the end. */
  ago(days: number, hours = 0): number {
    return this.end - days * DAY - hours * HOUR;
  }

  /** Schedules a step, unless its time is past the end. A step may schedule later steps. */
  at(time: number, play: () => unknown): void {
    // A real clock gives whole milliseconds, and grouping by day in SQL depends on that.
    if (time < this.end) this.#steps.push({ at: Math.floor(time), play });
  }

  async play(onTime: (time: number) => void): Promise<void> {
    const deliver = (events: SandboxEvent[]) => this.#deliver(events);
    for (let step = this.#nextStep(); step; step = this.#nextStep()) {
      await this.harness.runUntil(step.at, deliver);
      onTime(step.at);
      await step.play();
      await this.sendWebhooks();
    }
    await this.harness.runUntil(this.end, deliver);
  }

  sendWebhooks(): Promise<void> {
    return this.#deliver(this.stripe.takeEvents());
  }

  /** Registers a new account with PaidUp, as the app would. */
  async signUp(): Promise<DemoAccount> {
    const [name = "Spare Parts"] = this.#names.splice(this.random.between(0, this.#names.length - 1), 1);
    const email = `billing@${name.toLowerCase().replace(" ", "")}.example.com`;
    const account = `ws_${1001 + this.#signedUp++}`;
    await saveAccount(this.harness.services, account, { name, email }, "api");
    return { account, name, email };
  }

  /** Completes a Checkout that names the account, as an app's own code would. */
  checkOut(
    business: DemoAccount & { customer?: string },
    prices: PriceSelection,
    options: CheckoutOptions & { bankDebit?: boolean } = {},
  ) {
    const { account, name, email } = business;
    const customer =
      business.customer ?? this.stripe.customers.create({ name, email, metadata: { account_id: account } });
    return {
      ...this.stripe.checkout.buy(prices, { customer, clientReferenceId: account, ...options }),
      customer,
    };
  }

  async subscriber(prices: PriceSelection, options?: CheckoutOptions): Promise<DemoSubscriber> {
    const business = await this.signUp();
    const { customer, subscription } = this.checkOut(business, prices, options);
    if (!subscription) throw new Error("These prices make no subscription.");
    return { ...business, customer, subscription };
  }

  #nextStep() {
    this.#steps.sort((a, b) => a.at - b.at);
    return this.#steps.shift();
  }

  async #deliver(events: SandboxEvent[]): Promise<void> {
    const { harness, random } = this;
    if (events.length === 0) return;
    if (this.webhooks !== "working") this.hasLostEvents = true;
    if (this.webhooks === "unreachable") return;
    const secret = this.webhooks === "wrong_secret" ? "whsec_rolled" : SANDBOX_WEBHOOK_SECRET;
    const lost = this.flaky && random.chance(0.015);
    if (lost) this.hasLostEvents = true;
    const sent = lost ? [] : events;
    const repeated = sent.filter(() => random.chance(0.02));
    await Promise.all([...sent, ...repeated].map((event) => harness.post(event, secret)));
    await harness.work();
  }
}
