import { check } from "../model/check";
import type { RevisedMenu, Snapshot } from "./protocol";
import { nextChange } from "~/model/entitlement";
import type { Answer } from "./types";

const MAX_KEPT_ANSWERS = 64;

/** A spell in which the stream missed nothing. It lasted at least until `heardAt`. */
export type Connection = { heardAt: number };

/** One account as PaidUp last told it. It answers by the model's own check, and keeps each answer while it holds. */
export class Entry {
  /** When it became known that there may be something newer. */
  outdatedAt: number | null = null;
  /** An answer from this version is in the log. */
  isLogged = false;
  readonly #answers = new Map<string, Answer>();
  #menu: RevisedMenu | undefined;
  #answersHoldFrom = 0;
  #answersHoldUntil = 0;

  constructor(
    readonly entitlement: Snapshot["entitlement"],
    readonly askedAt: number,
    /** The stream that was open when it was asked for, and so tells of every later change. */
    readonly connection: Connection | undefined,
  ) {}

  /** The last moment at which it was surely right. */
  get confirmedAt(): number {
    return Math.max(this.askedAt, Math.min(this.connection?.heardAt ?? 0, this.outdatedAt ?? Infinity));
  }

  /** The answer, if it has been given before and nothing has ended since. */
  kept(menu: RevisedMenu, feature: string, used: number, now: number): Answer | undefined {
    const holds = menu === this.#menu && now >= this.#answersHoldFrom && now < this.#answersHoldUntil;
    return holds ? this.#answers.get(keyOf(feature, used)) : undefined;
  }

  decide(menu: RevisedMenu, feature: string, used: number, now: number): Answer {
    const hasLapsed = menu !== this.#menu || now < this.#answersHoldFrom || now >= this.#answersHoldUntil;
    if (hasLapsed || this.#answers.size >= MAX_KEPT_ANSWERS) {
      this.#answers.clear();
      this.#menu = menu;
      this.#answersHoldFrom = now;
      this.#answersHoldUntil = (this.entitlement && nextChange(this.entitlement.standing, now)) ?? Infinity;
    }
    const answer = Object.freeze(check(this.entitlement ?? undefined, menu, { feature, used }, now));
    this.#answers.set(keyOf(feature, used), answer);
    return answer;
  }
}

const keyOf = (feature: string, used: number) => (used === 0 ? feature : `${used}\n${feature}`);
