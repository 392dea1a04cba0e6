// The state of one seed's simulation: its Stripe stand-in, PaidUp, accounts and clock.
import { SandboxHarness } from "~/demo/harness";
import { Random } from "~/demo/random";
import { API_VERSIONS, MovableClock, StripeSandbox } from "~/demo/stripe";
import { DAY, HOUR, SECOND, toIso } from "~/model/time";
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { performRandomAction } from "./actions";
import {
  buildSimConfig,
  createSimCatalog,
  MOVING_LOOKUP_KEY,
  OFFERS,
  randomPolicy,
  type SimOffer,
  type SimPolicy,
} from "./catalog";
import { newSimHistory, type SimHistory } from "./history";
import type { LeakRow } from "./leaks/checks";
import { SimDiary } from "./leaks/diary";
import { SimNetwork } from "./network";
import { observeStripe } from "./observe";
import type { SimTally } from "./tally";
import { type SimVariant, variantOf } from "./variants";
import { SimApp } from "./watched-app/app";

export const ACCOUNTS_PER_SEED = 10;

export class SimState {
  readonly histories = Array.from({ length: ACCOUNTS_PER_SEED }, (_, index) =>
    newSimHistory(`account-${index}`),
  );
  readonly stripe: StripeSandbox;
  readonly network: SimNetwork;
  /** If set, no webhook is lost and no run starts before the end. */
  readonly webhooksOnly: boolean;
  /** The highest entitlement version seen for each account. */
  readonly versions = new Map<string, number>();
  readonly diary: SimDiary;
  /** The leak ledger, as it was after the last step. */
  ledger: LeakRow[] = [];
  /** PaidUp is down until this time. */
  downUntil = 0;
  statusChecks = 0;
  checkedAt = 0;
  /** An edited catalog that the brake holds. `policy` stays in force until it is released. */
  heldPolicy: SimPolicy | null = null;
  #pro: SimOffer = OFFERS.pro;

  private constructor(
    readonly harness: SandboxHarness,
    readonly random: Random,
    /** The catalog in force. */
    public policy: SimPolicy,
    readonly tally: SimTally,
    readonly variant: SimVariant,
    /** Null if PaidUp watches no app in this seed. */
    readonly app: SimApp | null,
  ) {
    this.stripe = harness.stripe;
    this.diary = new SimDiary(this);
    this.webhooksOnly = random.chance(0.4);
    const lossRate = this.webhooksOnly ? null : random.pick([0.05, 0.2, 0.5, 0.9]);
    // Most endpoints receive only `REQUIRED_EVENT_TYPES`, which also tests that the list is complete.
    const types = random.chance(0.06) ? null : REQUIRED_EVENT_TYPES;
    this.network = new SimNetwork(this.stripe, random, tally, lossRate, types);
    this.network.collect(["price.created"]);
  }

  static async open(seed: number, folder: string, databaseUrl: string, tally: SimTally): Promise<SimState> {
    const random = new Random(`world ${seed}`);
    // Start late in a month, so that many periods are anchored on a day that other months lack.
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
      invoiceAfterLastRetry: random.pick(["open", "open", "uncollectible"]),
      afterOverdue: { days: 30, status: random.pick(["canceled", "unpaid", "past_due"]) },
      draftMs: random.pick([0, 0, 0, HOUR]),
      activatesOnPendingDebit: random.chance(0.85),
    });
    createSimCatalog(stripe);
    const policy = randomPolicy(random, start);
    const variant = variantOf(seed);
    const app = variant.watchesApp ? new SimApp(folder, new Random(`app ${seed}`), variant) : null;
    const config = buildSimConfig(policy, app?.config);
    const archiveLimits = variant.archives ? { fromSales: 1, keptSales: 0 } : undefined;
    return new SimState(
      await SandboxHarness.open({ stripe, databaseUrl, config, archiveLimits }),
      random,
      policy,
      tally,
      variant,
      app,
    );
  }

  now(): number {
    return this.stripe.clock.now();
  }

  logSituation(history: SimHistory, situation: string, detail = ""): void {
    this.tally.add("situations", situation);
    history.log.push(`${toIso(this.now())} ${situation} ${detail}`.trim());
  }

  /**
   * Advances the clock, and records what Stripe does on the way. Events are collected but not delivered yet.
   */
  advanceTo(time: number): void {
    const { stripe } = this;
    for (let due = stripe.nextDueAt(); due !== null && due <= time; due = stripe.nextDueAt()) {
      this.#mixVersions();
      this.diary.recordDaysBefore(due);
      stripe.advanceTo(due);
      for (const history of this.histories) this.#observe(history);
      this.network.collect();
    }
    this.diary.recordDaysBefore(time);
    stripe.advanceTo(time);
  }

  tick(ms = 1): void {
    this.advanceTo(this.now() + ms);
  }

  performAction(history: SimHistory, action = performRandomAction): void {
    const { stripe, random, app } = this;
    const guaranteedTypes: string[] = [];
    this.tick();
    this.#mixVersions();
    action({
      stripe,
      random,
      history,
      histories: this.histories,
      nameCustomerInApp:
        app?.canNameCustomer(history) && !this.webhooksOnly
          ? (customer) => app.nameBuyer(history, customer)
          : null,
      pro: this.#pro,
      syncedUpTo: this.checkedAt - SECOND,
      logSituation: (situation, detail) => this.logSituation(history, situation, detail),
      guaranteeDelivery: (type) => guaranteedTypes.push(type),
      withLostEvents: (action) => {
        if (!this.webhooksOnly) stripe.withoutEvents(action);
        return !this.webhooksOnly;
      },
    });
    this.#observe(history, true);
    this.network.collect(guaranteedTypes);
    this.tick();
  }

  /** Moves Pro's lookup key to a new price. Subscribers on the old price keep that price and their plan. */
  moveLookupKey(): void {
    this.tick();
    this.#pro = OFFERS.newPro;
    this.diary.priceMovedAt = this.now();
    this.stripe.catalog.moveLookupKey(MOVING_LOOKUP_KEY, this.#pro.id);
    this.network.collect(["price.updated"]);
    this.tally.add("situations", "a lookup key moves");
  }

  async restart(): Promise<void> {
    await this.harness.restart();
    this.downUntil = this.now() + this.random.between(0, this.random.pick([0, HOUR, 3 * DAY]));
  }

  #observe(history: SimHistory, hasActed = false): void {
    for (const [situation, id] of observeStripe(this.stripe, history))
      this.logSituation(history, situation, id);
    this.diary.noteChange(history, hasActed);
  }

  #mixVersions(): void {
    const { current, old, veryOld } = API_VERSIONS;
    this.stripe.settings.eventVersion = this.random.pick([current, current, old, veryOld]);
  }
}
