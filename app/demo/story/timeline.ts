import { saveAccount } from "~/billing/accounts/accounts";
import { DAY, HOUR } from "~/model/time";
import { NEEDED_EVENTS } from "~/stripe/events";
import { Random } from "~/demo/random";
import type { SampleApp } from "~/demo/sample-app";
import { STAGE_SECRET, type Stage } from "~/demo/harness";
import type { CheckoutOptions, Prices, SandboxEvent, StripeSandbox } from "~/sandbox/stripe";
import type { Neighbours } from "./mock-services";

export const HISTORY_DAYS = 90;
export const STAFF = {
  admin: "admin@example.com",
  support: "support@example.com",
  finance: "finance@example.com",
};

const FIRST_WORDS =
  "Amber Birch Cedar Cobalt Copper Delta Ember Fern Granite Hazel Indigo Juniper Lunar Maple Nimbus Opal Quartz Slate Tidal Willow";
const SECOND_WORDS =
  "Analytics Atelier Bakery Books Cycles Dental Design Farms Films Foundry Games Health Labs Legal Logistics Media Press Robotics Studio Travel";

export type Business = { account: string; name: string; email: string };
export type Subscriber = Business & { customer: string; subscription: string };

/** Scenes on a timeline that ends now, and what they are played with. */
export class Story {
  readonly random = new Random(7);
  /** How Stripe's events get to PaidUp at the moment. */
  webhooks: "working" | "unreachable" | "wrong_secret" = "working";
  /** Off for the last days, whose incidents are all meant. */
  flaky = true;
  #scenes: { at: number; play(): unknown }[] = [];
  #names = FIRST_WORDS.split(" ").flatMap((first) =>
    SECOND_WORDS.split(" ").map((second) => `${first} ${second}`),
  );
  #signedUp = 0;

  constructor(
    readonly stage: Stage,
    readonly end: number,
    readonly app: SampleApp,
    readonly neighbours: Neighbours,
  ) {}

  get stripe(): StripeSandbox {
    return this.stage.stripe;
  }

  /** So many days and hours before the end. */
  ago(days: number, hours = 0): number {
    return this.end - days * DAY - hours * HOUR;
  }

  /** A scene may add later ones. Those past the end are not played. */
  at(time: number, play: () => unknown): void {
    if (time < this.end) this.#scenes.push({ at: time, play });
  }

  async play(onTime: (time: number) => void): Promise<void> {
    const carry = (events: SandboxEvent[]) => this.#carry(events);
    for (let scene = this.#nextScene(); scene; scene = this.#nextScene()) {
      await this.stage.liveUntil(scene.at, carry);
      onTime(scene.at);
      await scene.play();
      await this.sendWebhooks();
    }
    await this.stage.liveUntil(this.end, carry);
  }

  sendWebhooks(): Promise<void> {
    return this.#carry(this.stripe.takeEvents());
  }

  /** The app tells PaidUp about a new account. */
  async signUp(): Promise<Business> {
    const [name = "Spare Parts"] = this.#names.splice(this.random.between(0, this.#names.length - 1), 1);
    const email = `billing@${name.toLowerCase().replace(" ", "")}.example.com`;
    const account = `ws_${1001 + this.#signedUp++}`;
    await saveAccount(this.stage.services, account, { name, email }, "api");
    return { account, name, email };
  }

  /** A Checkout that names the account, as an app's own code would make it. */
  checkOut(
    business: Business & { customer?: string },
    prices: Prices,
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

  async subscriber(prices: Prices, options?: CheckoutOptions): Promise<Subscriber> {
    const business = await this.signUp();
    const { customer, subscription } = this.checkOut(business, prices, options);
    if (!subscription) throw new Error("These prices make no subscription.");
    return { ...business, customer, subscription };
  }

  #nextScene() {
    this.#scenes.sort((a, b) => a.at - b.at);
    return this.#scenes.shift();
  }

  async #carry(events: SandboxEvent[]): Promise<void> {
    const { stage, random } = this;
    if (events.length === 0 || this.webhooks === "unreachable") return;
    const secret = this.webhooks === "wrong_secret" ? "whsec_rolled" : STAGE_SECRET;
    const lost = this.flaky && random.chance(0.015);
    const sent = lost ? [] : events.filter(({ type }) => NEEDED_EVENTS.includes(type));
    const repeated = sent.filter(() => random.chance(0.02));
    await Promise.all([...sent, ...repeated].map((event) => stage.post(event, secret)));
    await stage.work();
  }
}
