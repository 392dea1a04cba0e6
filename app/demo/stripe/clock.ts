import type { Clock } from "~/model/time";

/** A test clock. It is frozen until it is set or advanced, and can also run at real speed. */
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
