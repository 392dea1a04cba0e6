import { checkFeature } from "~/model/check";
import { nextChange } from "~/model/entitlement";
import type { EntitlementSnapshot, VersionedFeatureCatalog } from "./protocol";
import type { Answer } from "./types";

const MAX_CACHED_ANSWERS = 64;

/** One unbroken connection to the change stream. It missed no change up to `lastMessageAt`. */
export type StreamConnection = { lastMessageAt: number };

/** One account's entitlement as last fetched. It evaluates checks, and caches each answer while valid. */
export class CacheEntry {
  /** When the SDK learned that a newer version may exist. */
  outdatedAt: number | null = null;
  /** Whether an answer from this entitlement version has been logged. */
  isLogged = false;
  readonly #answers = new Map<string, Answer>();
  #menu: VersionedFeatureCatalog | undefined;
  #answersValidFrom = 0;
  #answersValidUntil = 0;

  constructor(
    readonly entitlement: EntitlementSnapshot["entitlement"],
    readonly askedAt: number,
    /** The stream connection that was open when the entry was requested. It reports every later change. */
    readonly connection: StreamConnection | undefined,
  ) {}

  /** The latest time at which the entry is known to have been correct. */
  get confirmedAt(): number {
    return Math.max(this.askedAt, Math.min(this.connection?.lastMessageAt ?? 0, this.outdatedAt ?? Infinity));
  }

  /** The earlier answer to the same check, unless a grant has ended or the feature catalog has changed. */
  cachedAnswer(
    menu: VersionedFeatureCatalog,
    feature: string,
    used: number,
    now: number,
  ): Answer | undefined {
    const isValid = menu === this.#menu && now >= this.#answersValidFrom && now < this.#answersValidUntil;
    return isValid ? this.#answers.get(keyOf(feature, used)) : undefined;
  }

  decide(menu: VersionedFeatureCatalog, feature: string, used: number, now: number): Answer {
    const hasExpired = menu !== this.#menu || now < this.#answersValidFrom || now >= this.#answersValidUntil;
    if (hasExpired || this.#answers.size >= MAX_CACHED_ANSWERS) {
      this.#answers.clear();
      this.#menu = menu;
      this.#answersValidFrom = now;
      this.#answersValidUntil = (this.entitlement && nextChange(this.entitlement.standing, now)) ?? Infinity;
    }
    const answer = Object.freeze(checkFeature(this.entitlement ?? undefined, menu, { feature, used }, now));
    this.#answers.set(keyOf(feature, used), answer);
    return answer;
  }
}

const keyOf = (feature: string, used: number) => (used === 0 ? feature : `${used}\n${feature}`);
