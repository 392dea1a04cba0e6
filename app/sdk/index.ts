// The client that apps import. It needs only `fetch`, and shares only the model's pure check with the server.
import type { OrderState } from "../model/orders";
import { MAX_REPORTED_COUNT } from "./protocol";
import { SECOND } from "../model/time";
import { Cache } from "./cache";
import { AccessDenied } from "./errors";
import { accountIdOf, Guard } from "./guard";
import { Http } from "./http";
import { Reporter } from "./reporter";
import { type Settings, settingsFrom } from "./settings";
import { followChanges } from "./stream";
import type {
  AccountDetails,
  Answer,
  CheckOptions,
  Checkout,
  Entitlement,
  Options,
  Sale,
  Spend,
} from "./types";
import { Watchers } from "./watchers";

export { AccessDenied, PaidUpError } from "./errors";
export type * from "./types";

/** For the calls that are not checks, some of which wait for Stripe. */
const CALL_TIMEOUT_MS = 15 * SECOND;

type AccountId = string | number;

/** Make one for the whole process. */
export class PaidUp {
  readonly #settings: Settings;
  readonly #http: Http;
  readonly #cache: Cache;
  readonly #reporter: Reporter;
  readonly #guard: Guard;
  readonly #watchers: Watchers;
  readonly #comparing = new Set<Promise<void>>();
  #stopStream: (() => void) | undefined;
  #mayStream: boolean;

  constructor(options: Options) {
    const settings = settingsFrom(options);
    this.#settings = settings;
    this.#mayStream = settings.stream;
    this.#http = new Http(settings.url, settings.key, options.fetch);
    this.#cache = new Cache(this.#http, settings, (account) => this.#watchers.tellAgain(account));
    this.#reporter = new Reporter(this.#http, settings);
    this.#guard = new Guard(this.#cache, this.#reporter, settings);
    this.#watchers = new Watchers(settings.onError);
  }

  /** Whether the account may use the feature. It answers even while PaidUp is down, and within `timeoutMs`. */
  async check(account: AccountId, feature: string, options?: CheckOptions): Promise<Answer> {
    if (this.#mayStream) this.#startStream();
    return this.#guard.check(account, feature, options);
  }

  /** As `check`, but throws `AccessDenied` unless it is allowed. */
  async require(account: AccountId, feature: string, options?: CheckOptions): Promise<Answer> {
    const answer = await this.check(account, feature, options);
    if (!answer.allowed) throw new AccessDenied(answer);
    return answer;
  }

  /** Returns the app's own answer at once, and compares it with PaidUp's in the background. It never throws. */
  shadow<Own>(account: AccountId, feature: string, ownAnswer: Own, options?: CheckOptions): Own {
    if (this.#mayStream) this.#startStream();
    // It is handed back untouched, and a promise must be compared by what it gives.
    const comparing: Promise<void> = Promise.resolve(ownAnswer)
      .then(
        (allowed) => this.#guard.compare(account, feature, Boolean(allowed), options),
        () => {},
      )
      .catch(this.#settings.onError)
      .finally(() => this.#comparing.delete(comparing));
    this.#comparing.add(comparing);
    return ownAnswer;
  }

  /** For an app that keeps the plan in its own session: says which version it has just acted on. It never throws. */
  actedOn(account: AccountId, version: number | null | undefined): void {
    const id = accountIdOf(account);
    if (id === null || typeof version !== "number" || !Number.isInteger(version)) return;
    // PaidUp would refuse the whole report for it.
    if (version < 1 || version > MAX_REPORTED_COUNT) return;
    this.#reporter.action({ account: id, version, at: Date.now() });
  }

  /** Calls `listener` whenever the account may have changed. Returns the function that stops it. */
  watch(account: AccountId, listener: () => unknown): () => void {
    if (!this.#settings.stream) throw new TypeError("watch needs the stream, which the options turn off.");
    if (this.#mayStream) this.#startStream();
    return this.#watchers.add(String(account), listener);
  }

  /** Always asks PaidUp, since credits move without a new version. */
  async entitlement(account: AccountId): Promise<Entitlement> {
    return this.#http.json("GET", pathOf(account, "/entitlement"), undefined, CALL_TIMEOUT_MS);
  }

  /** Creates or updates the account. */
  link(account: AccountId, details: AccountDetails = {}): Promise<Entitlement> {
    return this.#change("PUT", account, "", details);
  }

  /** The same key again spends nothing. Throws a PaidUpError with the code `too_few_credits`. */
  spend(account: AccountId, spend: Spend): Promise<{ credits: number }> {
    return this.#change("POST", account, "/credits/spend", spend);
  }

  /** Send the customer to `url`. `order` is null if they already subscribe, and will change their plan there. */
  checkout(account: AccountId, sale: Sale): Promise<Checkout> {
    return this.#change("POST", account, "/checkout", sale);
  }

  /** Stripe's billing portal. */
  async portal(account: AccountId, options: { returnUrl: string }): Promise<{ url: string }> {
    return this.#http.json("POST", pathOf(account, "/portal"), options, CALL_TIMEOUT_MS);
  }

  /** Once it is `paid`, the next check shows what it bought. */
  async order(id: string): Promise<{ id: string; state: OrderState; account: string; plan: string }> {
    type Order = Awaited<ReturnType<PaidUp["order"]>>;
    const order = await this.#http.json<Order>(
      "GET",
      `/orders/${encodeURIComponent(id)}`,
      undefined,
      CALL_TIMEOUT_MS,
    );
    if (order.state === "paid") this.#cache.outdate(order.account);
    return order;
  }

  /** Sends one of the app's own events to the account's webhook endpoints. The same key again sends nothing. */
  async publish(
    account: AccountId,
    event: { type: string; data: object; key?: string },
  ): Promise<{ id: string }> {
    return this.#http.json("POST", "/messages", { ...event, account: String(account) }, CALL_TIMEOUT_MS);
  }

  /** A short-lived link to the page where the account manages its webhook endpoints. */
  async webhookLink(
    account: AccountId,
    options: { minutes?: number } = {},
  ): Promise<{ url: string; expiresAt: string }> {
    return this.#http.json("POST", pathOf(account, "/webhook-link"), options, CALL_TIMEOUT_MS);
  }

  /** Sends the log now. Await it before a short-lived process is frozen. It never throws. */
  async flush(): Promise<void> {
    await Promise.all(this.#comparing);
    await this.#reporter.flush();
  }

  /** Ends the stream, which keeps a process alive, and sends the log. It never throws. */
  async close(): Promise<void> {
    this.#mayStream = false;
    this.#stopStream?.();
    this.#cache.loseStream();
    await Promise.all(this.#comparing);
    await this.#reporter.close();
  }

  /** Not in the constructor: a module that is only imported, as by a build, must not hold a connection. */
  #startStream(): void {
    this.#mayStream = false;
    this.#stopStream = followChanges(this.#http, {
      onMessage: (message, isFirst) => {
        this.#cache.hear(message, isFirst);
        this.#watchers.hear(message, isFirst);
      },
      onBreak: (error) => {
        this.#cache.loseStream();
        if (error) this.#settings.onError(error);
      },
    });
  }

  /** The next check sees what this did, without waiting for the stream. */
  async #change<Result>(method: string, account: AccountId, path: string, body: unknown): Promise<Result> {
    try {
      return await this.#http.json<Result>(method, pathOf(account, path), body, CALL_TIMEOUT_MS);
    } finally {
      this.#cache.outdate(String(account));
    }
  }
}

function pathOf(account: AccountId, rest: string): string {
  const id = accountIdOf(account);
  // A URL takes dots for steps up the path, and would reach another route.
  if (id === null || id === "." || id === "..") throw new TypeError("account must be an account's id.");
  return `/accounts/${encodeURIComponent(id)}${rest}`;
}
