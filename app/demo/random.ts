import { createHash } from "node:crypto";

/** A seeded random number generator (Mulberry32), so that generated histories are reproducible. */
export class Random {
  #state: number;

  constructor(seed: number | string) {
    this.#state =
      typeof seed === "number" ? seed >>> 0 : createHash("sha256").update(seed).digest().readUInt32BE();
  }

  /** Returns a number from 0 (inclusive) to 1 (exclusive). */
  next(): number {
    this.#state = (this.#state + 0x6d2b79f5) >>> 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 15), this.#state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }

  /** Returns an integer from `min` to `max`, both inclusive. */
  between(min: number, max: number): number {
    return min + Math.floor(this.next() * (max - min + 1));
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  tryPick<T>(items: readonly T[]): T | undefined {
    return items[this.between(0, items.length - 1)];
  }

  pick<const T>(items: readonly T[]): T {
    if (items.length === 0) throw new Error("There is nothing to pick from.");
    return this.tryPick(items) as T;
  }

  /** A weighted shuffle: items with a higher weight tend to come earlier. */
  shuffled<T>(items: readonly T[], weightOf: (item: T) => number = () => 1): T[] {
    return items
      .map((item) => ({ item, rank: this.next() ** (1 / weightOf(item)) }))
      .sort((a, b) => b.rank - a.rank)
      .map(({ item }) => item);
  }
}
