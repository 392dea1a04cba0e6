// The client that apps import. It needs only `fetch`, and shares only the model's pure check with the server.
import type { OrderState } from "~/model/orders";
import { SECOND } from "~/model/time";
import { EntitlementCache } from "./cache";
import { AccessDenied } from "./errors";
import { CheckGuard, toAccountId } from "./guard";
import { SdkHttpClient } from "./http";
import { MAX_REPORTED_COUNT } from "./protocol";
import { SdkReporter } from "./reporter";
import { parseSdkOptions, type SdkSettings } from "./settings";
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

export * from "./connector";
export { AccessDenied, PaidUpError } from "./errors";
export type * from "./types";

/** The timeout for calls other than checks. Some of those calls wait for Stripe. */
const CALL_TIMEOUT_MS = 15 * SECOND;

type AccountId = string | number;

/** The PaidUp client. Create one instance for the whole process. */
export class PaidUp {
  readonly #settings: SdkSettings;
  readonly #http: SdkHttpClient;
  readonly #cache: EntitlementCache;
  readonly #reporter: SdkReporter;
  readonly #guard: CheckGuard;
  readonly #watchers: Watchers;
  readonly #comparing = new Set<Promise<void>>();
  #stopStream: (() => void) | undefined;
  #mayStream: boolean;

  constructor(options: Options) {
    const settings = parseSdkOptions(options);
    this.#settings = settings;
    this.#mayStream = settings.stream;
    this.#http = new SdkHttpClient(settings.url, settings.key, options.fetch);
    this.#cache = new EntitlementCache(this.#http, settings, (account) =>
      this.#watchers.notifyAgainLater(account),
    );
    this.#reporter = new SdkReporter(this.#http, settings);
    this.#guard = new CheckGuard(this.#cache, this.#reporter, settings);
    this.#watchers = new Watchers(settings.onError);
  }

  /** Checks whether the account may use the feature. Answers within `timeoutMs`, even in an outage. */
  async check(account: AccountId, feature: string, options?: CheckOptions): Promise<Answer> {
    if (this.#mayStream) this.#startStream();
    return this.#guard.check(account, feature, options);
  }

  /** Like `check`, but throws `AccessDenied` if the feature is not allowed. */
  async require(account: AccountId, feature: string, options?: CheckOptions): Promise<Answer> {
    const answer = await this.check(account, feature, options);
    if (!answer.allowed) throw new AccessDenied(answer);
    return answer;
  }

  /** Returns the app's own answer at once, and compares it with PaidUp's later. Never throws. */
  shadow<Own>(account: AccountId, feature: string, ownAnswer: Own, options?: CheckOptions): Own {
    if (this.#mayStream) this.#startStream();
    // `ownAnswer` is returned unchanged. If it is a promise, its resolved value is compared.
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

  /**
   * Reports the entitlement version that the app has just acted on. For apps that keep the plan in their own
   * session. Never throws.
   */
  actedOn(account: AccountId, version: number | null | undefined): void {
    const id = toAccountId(account);
    if (id === null || typeof version !== "number" || !Number.isInteger(version)) return;
    // An out-of-range version would make PaidUp reject the whole report.
    if (version < 1 || version > MAX_REPORTED_COUNT) return;
    this.#reporter.addAction({ account: id, version, at: Date.now() });
  }

  /** Calls `listener` whenever the account may have changed. Returns a function that unsubscribes. */
  watch(account: AccountId, listener: () => unknown): () => void {
    if (!this.#settings.stream) throw new TypeError("watch needs the stream, which the options turn off.");
    if (this.#mayStream) this.#startStream();
    return this.#watchers.add(String(account), listener);
  }

  /** Fetches the account's entitlement. Never cached, because credits change without a new version. */
  async entitlement(account: AccountId): Promise<Entitlement> {
    return this.#http.json("GET", accountPath(account, "/entitlement"), undefined, CALL_TIMEOUT_MS);
  }

  /** Creates or updates the account. */
  link(account: AccountId, details: AccountDetails = {}): Promise<Entitlement> {
    return this.#change("PUT", account, "", details);
  }

  /**
   * Spends credits. Repeating a key spends nothing more. Throws a PaidUpError with the code `too_few_credits`
   * if the balance is too low.
   */
  spend(account: AccountId, spend: Spend): Promise<{ credits: number }> {
    return this.#change("POST", account, "/credits/spend", spend);
  }

  /**
   * Starts a Checkout. Send the customer to `url`. If the account already subscribes, `order` is null and
   * `url` is the page for changing the plan.
   */
  checkout(account: AccountId, sale: Sale): Promise<Checkout> {
    return this.#change("POST", account, "/checkout", sale);
  }

  /** Returns a link to Stripe's billing portal for the account. */
  async portal(account: AccountId, options: { returnUrl: string }): Promise<{ url: string }> {
    return this.#http.json("POST", accountPath(account, "/portal"), options, CALL_TIMEOUT_MS);
  }

  /** Fetches an order. Once its state is `paid`, the next check includes what was bought. */
  async order(id: string): Promise<{ id: string; state: OrderState; account: string; plan: string }> {
    type Order = Awaited<ReturnType<PaidUp["order"]>>;
    const order = await this.#http.json<Order>(
      "GET",
      `/orders/${encodeURIComponent(id)}`,
      undefined,
      CALL_TIMEOUT_MS,
    );
    if (order.state === "paid") this.#cache.invalidate(order.account);
    return order;
  }

  /** Sends one of the app's events to the account's endpoints. Repeating a key sends nothing more. */
  async publish(
    account: AccountId,
    event: { type: string; data: object; key?: string },
  ): Promise<{ id: string }> {
    return this.#http.json("POST", "/messages", { ...event, account: String(account) }, CALL_TIMEOUT_MS);
  }

  /** Returns a short-lived link to the page where the account manages its webhook endpoints. */
  async webhookLink(
    account: AccountId,
    options: { minutes?: number } = {},
  ): Promise<{ url: string; expiresAt: string }> {
    return this.#http.json("POST", accountPath(account, "/webhook-link"), options, CALL_TIMEOUT_MS);
  }

  /** Sends the buffered decision log. Await this before a short-lived process is frozen. Never throws. */
  async flush(): Promise<void> {
    await Promise.all(this.#comparing);
    await this.#reporter.flush();
  }

  /** Closes the stream, which keeps the process alive, and sends the decision log. Never throws. */
  async close(): Promise<void> {
    this.#mayStream = false;
    this.#stopStream?.();
    this.#cache.handleDisconnect();
    await Promise.all(this.#comparing);
    await this.#reporter.close();
  }

  /** Opens the stream on first use, so that importing a module (as a build does) holds no connection. */
  #startStream(): void {
    this.#mayStream = false;
    this.#stopStream = followChanges(this.#http, {
      onMessage: (message, isFirst) => {
        this.#cache.handleMessage(message, isFirst);
        this.#watchers.handleMessage(message, isFirst);
      },
      onDisconnect: (error) => {
        this.#cache.handleDisconnect();
        if (error) this.#settings.onError(error);
      },
    });
  }

  /** Sends a write and invalidates the account, so that the next check need not wait for the stream. */
  async #change<Result>(method: string, account: AccountId, path: string, body: unknown): Promise<Result> {
    try {
      return await this.#http.json<Result>(method, accountPath(account, path), body, CALL_TIMEOUT_MS);
    } finally {
      this.#cache.invalidate(String(account));
    }
  }
}

function accountPath(account: AccountId, rest: string): string {
  const id = toAccountId(account);
  // In a URL, "." and ".." are relative path segments, and would reach another route.
  if (id === null || id === "." || id === "..") throw new TypeError("account must be an account's id.");
  return `/accounts/${encodeURIComponent(id)}${rest}`;
}
