import { createHash } from "node:crypto";

/** The same name always gives the same numbers. */
export class Random {
  #state: number;

  constructor(name: string) {
    this.#state = createHash("sha256").update(name).digest().readUInt32BE();
  }

  /** From 0 to just under 1, by Mulberry32. */
  fraction(): number {
    this.#state = (this.#state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 15), this.#state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  /** A whole number, both ends included. */
  between(least: number, most: number): number {
    return least + Math.floor(this.fraction() * (most - least + 1));
  }

  any<T>(choices: readonly T[]): T | undefined {
    return choices[this.between(0, choices.length - 1)];
  }

  pick<const T>(choices: readonly [T, ...T[]]): T {
    const choice = this.any(choices);
    return choice === undefined ? choices[0] : choice;
  }

  /** A heavier item tends to come earlier. */
  shuffled<T>(items: readonly T[], weightOf: (item: T) => number = () => 1): T[] {
    return items
      .map((item) => ({ item, rank: this.fraction() ** (1 / weightOf(item)) }))
      .sort((a, b) => b.rank - a.rank)
      .map(({ item }) => item);
  }
}
