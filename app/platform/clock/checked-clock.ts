// PaidUp's clock. It follows the system's, except while Stripe's clock shows that one to be wrong.
import { type Clock, MINUTE, SECOND } from "~/model/time";

/** A smaller difference from Stripe's clock, or a smaller jump, is ordinary drift and is not corrected. */
export const CLOCK_TOLERANCE_MS = MINUTE;
/** The `Date` header has whole seconds, so a correction is not adjusted by less than this. */
const PRECISION_MS = 2 * SECOND;
/** A process that has not seen the time for this long cannot tell a pause from a wrong clock. */
const LONG_PAUSE_MS = 15 * MINUTE;

/**
 * A jump of the system's clock is ignored until Stripe's clock confirms it. So a clock that is wrong for a
 * while expires nothing early, and leaves no time in the future to wait for.
 */
export class CheckedClock implements Clock {
  /** False from a long pause until Stripe has answered. Nothing irreversible may be done then. */
  #isTrusted = true;
  /** False from the start, and from a jump, until Stripe has answered. */
  #isCompared = false;
  #correctionMs = 0;
  /** The system's time less the monotonic time, which changes only if the system's clock is set. */
  #epoch: number;
  #lastTrustedTime: number;

  /** `lastTime` is the latest time that an earlier process saved. */
  constructor(
    private readonly system: Clock,
    lastTime = system.now(),
    private readonly monotonic: Clock = performance,
  ) {
    this.#epoch = system.now() - monotonic.now();
    this.#lastTrustedTime = lastTime;
    this.now();
  }

  now(): number {
    const time = this.system.now();
    const epoch = time - this.monotonic.now();
    const jumpMs = Math.round(epoch - this.#epoch);
    this.#epoch = epoch;
    if (Math.abs(jumpMs) > CLOCK_TOLERANCE_MS) {
      // A clock that is in doubt and jumps towards the last trusted time has probably been put right.
      const gapMs = time + this.#correctionMs - this.#lastTrustedTime;
      const isPutRight = !this.#isTrusted && Math.abs(gapMs) < Math.abs(gapMs - jumpMs);
      if (!isPutRight) this.#correct(this.#correctionMs - jumpMs);
      this.#isCompared = false;
    }
    const now = time + this.#correctionMs;
    if (now > this.#lastTrustedTime + LONG_PAUSE_MS || now < this.#lastTrustedTime - CLOCK_TOLERANCE_MS)
      this.#isTrusted = false;
    if (this.#isTrusted) this.#lastTrustedTime = now;
    return now;
  }

  get isTrusted(): boolean {
    this.now();
    return this.#isTrusted;
  }

  get needsComparison(): boolean {
    return !this.isTrusted || !this.#isCompared;
  }

  /** How far the system's clock is ahead of Stripe's. It is 0 within the tolerance, and null if not known. */
  get systemAheadMs(): number | null {
    return this.needsComparison ? null : 0 - this.#correctionMs;
  }

  /** Takes the time in a response from Stripe, which was read at some moment in the last `durationMs`. */
  compare(stripeTime: number, durationMs: number): void {
    const now = this.now();
    const [earliest, latest] = [stripeTime, stripeTime + SECOND + durationMs];
    const errorMs = Math.max(earliest - now, 0) + Math.min(latest - now, 0);
    if (Math.abs(errorMs) > PRECISION_MS) this.#correct(this.#correctionMs + Math.round(errorMs));
    this.#isCompared = true;
    this.#isTrusted = true;
    this.#lastTrustedTime = this.system.now() + this.#correctionMs;
  }

  #correct(correctionMs: number): void {
    this.#correctionMs = Math.abs(correctionMs) > CLOCK_TOLERANCE_MS ? correctionMs : 0;
  }
}
