// One seed's Stripe account, PaidUp, accounts and clock.
import { DAY, HOUR, SECOND, toIso } from "~/model/time";
import { NEEDED_EVENTS } from "~/stripe/events";
import { Random } from "~/demo/random";
import { Stage } from "~/demo/harness";
import { API_VERSIONS, MovableClock, StripeSandbox } from "~/sandbox/stripe";
import { actInStripe } from "~/sandbox/simulation/acts";
import { Courier } from "./network";
import { type Diary, newDiary } from "./history";
import { observe } from "./observe";
import { configOf, MOVING_KEY, OFFERS, type Offer, type Policy, randomPolicy, stock } from "./catalog";
import type { Tally } from "./tally";

export const ACCOUNTS_PER_SEED = 10;

export class World {
  readonly diaries = Array.from({ length: ACCOUNTS_PER_SEED }, (_, index) => newDiary(`account-${index}`));
  readonly stripe: StripeSandbox;
  readonly courier: Courier;
  /** No webhook is lost, and no run starts before the end. */
  readonly webhooksAlone: boolean;
  /** The highest version seen of each account. */
  readonly versions = new Map<string, number>();
  /** PaidUp's process is not running before this. */
  downUntil = 0;
  checkedAt = 0;
  #pro: Offer = OFFERS.pro;

  private constructor(
    readonly stage: Stage,
    readonly random: Random,
    readonly policy: Policy,
    readonly tally: Tally,
  ) {
    this.stripe = stage.stripe;
    this.webhooksAlone = random.chance(0.4);
    const lossRate = this.webhooksAlone ? null : random.pick([0.05, 0.2, 0.5, 0.9]);
    // Most endpoints get only the events that PaidUp says it needs, which puts that list on trial too.
    const types = random.chance(0.06) ? null : NEEDED_EVENTS;
    this.courier = new Courier(this.stripe, random, tally, lossRate, types);
    this.courier.collect(["price.created"]);
  }

  static async open(seed: number, databaseUrl: string, tally: Tally): Promise<World> {
    const random = new Random(`world ${seed}`);
    // Late in a month, so that many periods are anchored on a day that other months lack.
    const start = Date.UTC(
      random.pick([2027, 2028]),
      random.pick([0, 0, 2, 7, 11]),
      28,
      random.between(0, 23),
    );
    const stripe = new StripeSandbox({
      clock: new MovableClock(start),
      seed,
      afterLastRetry: random.pick(["canceled", "unpaid", "past_due"]),
    });
    stock(stripe);
    const policy = randomPolicy(random, start);
    return new World(
      await Stage.open({ stripe, databaseUrl, config: configOf(policy) }),
      random,
      policy,
      tally,
    );
  }

  now(): number {
    return this.stripe.clock.now();
  }

  tell(diary: Diary, situation: string, detail = ""): void {
    this.tally.add("situations", situation);
    diary.story.push(`${toIso(this.now())} ${situation} ${detail}`.trim());
  }

  /** Moves the clock, and writes down each thing that Stripe does on the way. PaidUp hears nothing yet. */
  advanceTo(time: number): void {
    const { stripe } = this;
    for (let due = stripe.nextDueAt(); due !== null && due <= time; due = stripe.nextDueAt()) {
      this.#mixVersions();
      stripe.advanceTo(due);
      for (const diary of this.diaries) this.#observe(diary);
      this.courier.collect();
    }
    stripe.advanceTo(time);
  }

  tick(ms = 1): void {
    this.advanceTo(this.now() + ms);
  }

  act(diary: Diary): void {
    const { stripe, random } = this;
    const insisted: string[] = [];
    this.tick();
    this.#mixVersions();
    actInStripe({
      stripe,
      random,
      diary,
      pro: this.#pro,
      knownUpTo: this.checkedAt - SECOND,
      tell: (situation, detail) => this.tell(diary, situation, detail),
      insistOn: (type) => insisted.push(type),
      unseen: (act) => {
        if (!this.webhooksAlone) stripe.withoutEvents(act);
        return !this.webhooksAlone;
      },
    });
    this.#observe(diary);
    this.courier.collect(insisted);
    this.tick();
  }

  /** Those on the old price keep it, and their plan. */
  moveLookupKey(): void {
    this.tick();
    this.#pro = OFFERS.newPro;
    this.stripe.catalog.moveLookupKey(MOVING_KEY, this.#pro.id);
    this.courier.collect(["price.updated"]);
    this.tally.add("situations", "a lookup key moves");
  }

  async restart(): Promise<void> {
    await this.stage.restart();
    this.downUntil = this.now() + this.random.between(0, this.random.pick([0, HOUR, 3 * DAY]));
  }

  #observe(diary: Diary): void {
    for (const [situation, id] of observe(this.stripe, diary)) this.tell(diary, situation, id);
  }

  #mixVersions(): void {
    const { current, old, veryOld } = API_VERSIONS;
    this.stripe.settings.eventVersion = this.random.pick([current, current, old, veryOld]);
  }
}
