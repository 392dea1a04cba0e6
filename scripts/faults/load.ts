// Payments, spends, overrides and runs, all at once, until it is stopped.
import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "~/model/collections";
import { DAY, HOUR, SECOND, toIso } from "~/model/time";
import type { Account, Books } from "./books";
import type { Client } from "./client";
import { CREDITS_PER_PAYMENT, PRICE, type Rig } from "./harness";

const MAX_DURATION_MS = HOUR;
const PAYERS = 4;
const SPENDERS = 4;
/** Most of what happens goes to this many of the newest accounts, so that the processes meet on them. */
const BUSY_ACCOUNTS = 5;

export class Load {
  /** Between one act and the next, for each payer and spender. */
  pauseMs = 1500;
  /** If not, a run starts only when `startRun` is called. */
  keepsRunsGoing = true;
  #isRunning = true;
  readonly #loops: Promise<void>[];
  readonly #failures: unknown[] = [];

  constructor(
    private readonly rig: Rig,
    private readonly client: Client,
    private readonly books: Books,
  ) {
    const acts = [
      ...Array.from({ length: PAYERS }, () => () => this.#payOrCancel()),
      ...Array.from({ length: SPENDERS }, () => () => this.#spend()),
      () => this.#override(),
      () => this.#keepARunGoing(),
    ];
    this.#loops = acts.map((act) => this.#repeat(act).catch((error) => void this.#failures.push(error)));
  }

  async startRun(): Promise<string | undefined> {
    // Or each run would spend longer on old events than on its sweep.
    this.rig.stripe.forgetEvents();
    return (await this.client.api("/reconciliations", {})).id;
  }

  /** Resolves once all that was begun has had its answer. */
  async stop(): Promise<void> {
    this.#isRunning = false;
    await Promise.all(this.#loops);
    if (this.#failures.length > 0) throw this.#failures[0];
  }

  async #repeat(act: () => Promise<void>): Promise<void> {
    for (
      const deadline = performance.now() + MAX_DURATION_MS;
      this.#isRunning && performance.now() < deadline;
    ) {
      await act();
      await sleep(this.rig.random.between(0, 2 * this.pauseMs));
    }
  }

  #someAccount(): [string, Account] {
    const { random } = this.rig;
    const { accounts } = this.books;
    const newest = Math.max(accounts.size - 1, 0);
    return this.#account(
      random.between(random.chance(0.7) ? Math.max(newest - BUSY_ACCOUNTS, 0) : 0, newest),
    );
  }

  #account(index: number): [string, Account] {
    const id = `account-${index}`;
    const account = this.books.accounts.get(id) ?? {
      payments: 0,
      subscriptions: [],
      everCanceled: false,
      spends: new Map(),
    };
    this.books.accounts.set(id, account);
    return [id, account];
  }

  async #payOrCancel(): Promise<void> {
    const { stripe, random } = this.rig;
    const [id, account] = random.chance(0.6) ? this.#account(this.books.accounts.size) : this.#someAccount();
    const ending = random.chance(0.4) ? account.subscriptions.pop() : undefined;
    if (ending) {
      stripe.subscriptions.cancel(ending);
      account.everCanceled = true;
    } else {
      const customer = stripe.customers.create({ metadata: { account_id: id } });
      account.subscriptions.push(stripe.subscriptions.create(customer, PRICE));
      account.payments += 1;
    }
    // Side by side, so in no order, and some twice.
    const events = stripe.takeEvents().flatMap((event) => (random.chance(0.1) ? [event, event] : [event]));
    await Promise.all(events.map((event) => this.#deliver(event)));
  }

  async #deliver(event: { id: string }): Promise<void> {
    const { status } = await this.client.insist(() => this.client.deliver(event));
    if (status !== 200) throw new Error(`The good webhook ${event.id} was refused with ${status}.`);
    this.books.events.set(event.id, (this.books.events.get(event.id) ?? 0) + 1);
  }

  /** Each spend is sent twice at once. */
  async #spend(): Promise<void> {
    const { client, rig } = this;
    const [id, account] = this.#someAccount();
    // Some take all that is left, so that two of them cannot both succeed.
    const left = account.payments * CREDITS_PER_PAYMENT - sum([...account.spends.values()]);
    const amount = rig.random.chance(0.3) ? Math.max(left, 1) : rig.random.between(1, 15);
    const spend = { amount, key: crypto.randomUUID() };
    const send = () => client.insist(() => client.api(`/accounts/${id}/credits/spend`, spend));
    const answers = await Promise.all([send(), send()]);
    if (answers.some(({ status }) => status === 200)) account.spends.set(spend.key, spend.amount);
  }

  async #override(): Promise<void> {
    const terms = { effect: "grant", feature: "sso", reason: "A pilot", expiresAt: toIso(Date.now() + DAY) };
    const { status, id } = await this.client.api(`/accounts/${this.#someAccount()[0]}/overrides`, terms);
    if (status === 201 && id) this.books.overrides.add(id);
    await sleep(SECOND);
  }

  async #keepARunGoing(): Promise<void> {
    const id = this.keepsRunsGoing && (await this.startRun());
    while (
      id &&
      this.#isRunning &&
      ((await this.client.api(`/reconciliations/${id}`)).state ?? "running") === "running"
    )
      await sleep(250);
  }
}
