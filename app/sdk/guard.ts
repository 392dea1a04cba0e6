import { isAccountId } from "../model/account-id";
import { checkFeature } from "../model/check";
import { MINUTE } from "../model/time";
import { BoundedMap } from "./bounded-map";
import type { EntitlementCache } from "./cache";
import type { CacheEntry } from "./entry";
import { isRejectedKey } from "./errors";
import type { SdkReporter } from "./reporter";
import type { SdkSettings } from "./settings";
import type { Answer, CheckOptions } from "./types";

/**
 * In shadow mode an agreement is reported again after this long, because another process may have reported a
 * difference since.
 */
const AGREEMENT_REPORT_INTERVAL_MS = 10 * MINUTE;

const UNAVAILABLE = {
  reason: "unavailable",
  message: "We could not check your plan just now. Please try again in a moment.",
  plan: null,
  version: null,
  stale: true,
} as const;

/**
 * Converts a value to an account id. Numbers are accepted because apps often use numeric ids. Returns null
 * for anything invalid, such as the undefined id of a signed-out user.
 */
export function toAccountId(account: unknown): string | null {
  const id = typeof account === "number" || typeof account === "bigint" ? String(account) : account;
  return typeof id === "string" && isAccountId(id) ? id : null;
}

/** Answers checks, and chooses which of them are logged. */
export class CheckGuard {
  readonly #agreedAt: BoundedMap<number>;

  constructor(
    private readonly cache: EntitlementCache,
    private readonly reporter: SdkReporter,
    private readonly settings: SdkSettings,
  ) {
    this.#agreedAt = new BoundedMap(settings.maxAccounts);
  }

  check(account: unknown, feature: string, options: CheckOptions | undefined): Answer | Promise<Answer> {
    const used = parseUsed(options);
    const id = typeof account === "string" ? account : toAccountId(account);
    const now = Date.now();
    const entry = id === null ? undefined : this.cache.getFresh(id, now);
    const cached = entry?.cachedAnswer(this.cache.menu, feature, used, now + this.cache.skewMs);
    if (cached && entry?.isLogged) {
      if (!cached.allowed || Math.random() < this.settings.sample) this.#log(id, feature, cached, options);
      return cached;
    }
    return this.#decide(account, feature, used).then(({ answer, entry }) => {
      // The first answer from each version is logged, so that the account's page can show that the version
      // reached the app.
      if (!answer.allowed || entry?.isLogged === false || Math.random() < this.settings.sample)
        this.#log(account, feature, answer, options);
      if (entry) entry.isLogged = true;
      return answer;
    });
  }

  /** Logs every difference from the app's answer, and some agreements, which can close a difference. */
  async compare(
    account: unknown,
    feature: string,
    appAllowed: boolean,
    options?: CheckOptions,
  ): Promise<void> {
    const { answer } = await this.#decide(account, feature, parseUsed(options));
    const id = toAccountId(account);
    if (answer.stale || id === null) return;
    const differs = answer.allowed !== appAllowed;
    const [key, now] = [`${id}\n${feature}`, Date.now()];
    this.reporter.addComparison(feature, differs);
    if (!differs && now - (this.#agreedAt.get(key) ?? 0) < AGREEMENT_REPORT_INTERVAL_MS) return;
    this.#agreedAt.set(key, differs ? 0 : now);
    this.#log(id, feature, answer, options, appAllowed);
  }

  async #decide(
    account: unknown,
    feature: string,
    used: number,
  ): Promise<{ answer: Answer; entry?: CacheEntry }> {
    const { cache, settings } = this;
    if (typeof feature !== "string") throw new TypeError("feature must be a feature's name.");
    const id = toAccountId(account);
    if (id === null) return { answer: checkFeature(undefined, cache.menu, { feature }, 0) };

    const fresh = cache.getFresh(id, Date.now());
    const found = fresh ? { entry: fresh, stale: false } : await cache.find(id);
    if (!found.entry) {
      const allowed = settings.whenUnavailable === "allow" && !isRejectedKey(found.error);
      return { answer: { allowed, ...UNAVAILABLE } };
    }
    const { entry, stale } = found;
    const answer = entry.decide(cache.menu, feature, used, Date.now() + cache.skewMs);
    return { answer: stale ? { ...answer, stale } : answer, entry };
  }

  #log(
    account: unknown,
    feature: string,
    answer: Answer,
    options?: CheckOptions,
    appAllowed?: boolean,
  ): void {
    const id = toAccountId(account);
    if (id === null) return;
    const { allowed, reason, version, stale } = answer;
    const at = Date.now();
    this.reporter.addDecision({
      account: id,
      feature,
      allowed,
      reason,
      version,
      at,
      stale,
      appAllowed,
      requestId: options?.requestId,
    });
  }
}

/** Reads `options.used`. Accepts text and bigints, because database drivers return counts in those forms. */
function parseUsed(options: CheckOptions | undefined): number {
  const used: unknown = options?.used ?? 0;
  const count =
    typeof used === "bigint" || (typeof used === "string" && /^\d+$/.test(used)) ? Number(used) : used;
  if (typeof count === "number" && Number.isSafeInteger(count) && count >= 0) return count;
  throw new TypeError("used must be a whole number from 0 up.");
}
