import type { Clock } from "~/model/time";

/** A clock that stands still until it is moved, or that runs at real speed from wherever it stands. */
export class MovableClock implements Clock {
  #time: number;
  #runningSince: number | null = null;

  constructor(start: number = Date.now()) {
    this.#time = start;
  }

  now(): number {
    return this.#runningSince === null ? this.#time : this.#time + Date.now() - this.#runningSince;
  }

  set(time: number): void {
    this.#time = time;
    if (this.#runningSince !== null) this.#runningSince = Date.now();
  }

  advance(ms: number): void {
    this.set(this.now() + ms);
  }

  followRealTime(): void {
    this.#runningSince ??= Date.now();
  }

  freeze(): void {
    this.#time = this.now();
    this.#runningSince = null;
  }
}
