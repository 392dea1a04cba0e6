// Generates concurrent payments, spends, overrides and runs until it is stopped.
import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "~/model/collections";
import { DAY, HOUR, SECOND, toIso } from "~/model/time";
import type { FaultClient } from "./client";
import type { ExpectedAccount, ExpectedState } from "./expected-state";
import { FAULTS_CREDITS_PER_PAYMENT, FAULTS_PRICE, type FaultHarness } from "./harness";

const MAX_DURATION_MS = HOUR;
const PAYERS = 4;
const SPENDERS = 4;
/** Most actions target this many of the newest accounts, so that the processes contend for them. */
const BUSY_ACCOUNTS = 5;

export class FaultLoad {
  /** The average pause between actions, for each payer and spender. */
  pauseMs = 1500;
  /** If false, a run starts only when `startRun` is called. */
  keepsRunsGoing = true;
  #isRunning = true;
  readonly #loops: Promise<void>[];
  readonly #failures: unknown[] = [];

  constructor(
    private readonly harness: FaultHarness,
    private readonly client: FaultClient,
    private readonly expected: ExpectedState,
  ) {
    const actions = [
      ...Array.from({ length: PAYERS }, () => () => this.#payOrCancel()),
      ...Array.from({ length: SPENDERS }, () => () => this.#spend()),
      () => this.#override(),
      () => this.#runContinuously(),
    ];
    this.#loops = actions.map((action) =>
      this.#repeat(action).catch((error) => void this.#failures.push(error)),
    );
  }

  async startRun(): Promise<string | undefined> {
    // Otherwise each run would spend longer on old events than on its sweep.
    this.harness.stripe.forgetEvents();
    return (await this.client.api("/reconciliations", {})).id;
  }

  /** This many customers pay or cancel at once. */
  async burst(customers: number): Promise<void> {
    await Promise.all(Array.from({ length: customers }, () => this.#payOrCancel()));
  }

  /** Resolves once every request in flight has completed. */
  async stop(): Promise<void> {
    this.#isRunning = false;
    await Promise.all(this.#loops);
    if (this.#failures.length > 0) throw this.#failures[0];
  }

  async #repeat(action: () => Promise<void>): Promise<void> {
    for (
      const deadline = performance.now() + MAX_DURATION_MS;
      this.#isRunning && performance.now() < deadline;
    ) {
      await action();
      await sleep(this.harness.random.between(0, 2 * this.pauseMs));
    }
  }

  #randomAccount(): [string, ExpectedAccount] {
    const { random } = this.harness;
    const { accounts } = this.expected;
    const newest = Math.max(accounts.size - 1, 0);
    return this.#account(
      random.between(random.chance(0.7) ? Math.max(newest - BUSY_ACCOUNTS, 0) : 0, newest),
    );
  }

  #account(index: number): [string, ExpectedAccount] {
    const id = `account-${index}`;
    const account = this.expected.accounts.get(id) ?? {
      payments: 0,
      subscriptions: [],
      everCanceled: false,
      spends: new Map(),
    };
    this.expected.accounts.set(id, account);
    return [id, account];
  }

  async #payOrCancel(): Promise<void> {
    const { stripe, random } = this.harness;
    const [id, account] = random.chance(0.6)
      ? this.#account(this.expected.accounts.size)
      : this.#randomAccount();
    const ending = random.chance(0.4) ? account.subscriptions.pop() : undefined;
    if (ending) {
      stripe.subscriptions.cancel(ending);
      account.everCanceled = true;
    } else {
      const customer = stripe.customers.create({ metadata: { account_id: id } });
      account.subscriptions.push(stripe.subscriptions.create(customer, FAULTS_PRICE));
      account.payments += 1;
    }
    // Events are delivered concurrently, so in no fixed order, and some are delivered twice.
    const events = stripe.takeEvents().flatMap((event) => (random.chance(0.1) ? [event, event] : [event]));
    await Promise.all(events.map((event) => this.#deliver(event)));
  }

  async #deliver(event: { id: string }): Promise<void> {
    const { status } = await this.client.withRetries(() => this.client.deliver(event));
    if (status !== 200) throw new Error(`The valid webhook ${event.id} was refused with ${status}.`);
    this.expected.events.set(event.id, (this.expected.events.get(event.id) ?? 0) + 1);
  }

  /** Each spend is sent twice concurrently. */
  async #spend(): Promise<void> {
    const { client, harness } = this;
    const [id, account] = this.#randomAccount();
    // Some spends take the whole balance, so that two of them cannot both succeed.
    const left = account.payments * FAULTS_CREDITS_PER_PAYMENT - sum([...account.spends.values()]);
    const amount = harness.random.chance(0.3) ? Math.max(left, 1) : harness.random.between(1, 15);
    const spend = { amount, key: crypto.randomUUID() };
    const send = () => client.withRetries(() => client.api(`/accounts/${id}/credits/spend`, spend));
    const responses = await Promise.all([send(), send()]);
    if (responses.some(({ status }) => status === 200)) account.spends.set(spend.key, spend.amount);
  }

  async #override(): Promise<void> {
    const terms = { effect: "grant", feature: "sso", reason: "A pilot", expiresAt: toIso(Date.now() + DAY) };
    const { status, id } = await this.client.api(`/accounts/${this.#randomAccount()[0]}/overrides`, terms);
    if (status === 201 && id) this.expected.overrides.add(id);
    await sleep(SECOND);
  }

  async #runContinuously(): Promise<void> {
    const id = this.keepsRunsGoing && (await this.startRun());
    while (
      id &&
      this.#isRunning &&
      ((await this.client.api(`/reconciliations/${id}`)).state ?? "running") === "running"
    )
      await sleep(250);
  }
}
