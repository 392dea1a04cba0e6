import { HOUR, SECOND } from "~/model/time";

/** Each wait is `factor` times the one before it, up to `capMs`. */
export type Backoff = { firstMs: number; factor: number; capMs: number; attempts: number };

/** With the waits below, twelve attempts span about four hours. */
export const MAX_JOB_ATTEMPTS = 12;

/** 1 s, 3 s, 9 s and so on, up to an hour. */
export const JOB_BACKOFF: Backoff = { firstMs: SECOND, factor: 3, capMs: HOUR, attempts: MAX_JOB_ATTEMPTS };

/** The delay after a failed attempt. `jitter` (0 to 1) spreads out jobs that failed together. */
export function retryDelayMs(attempt: number, jitter: number, backoff = JOB_BACKOFF): number {
  const { firstMs, factor, capMs } = backoff;
  return Math.round(Math.min(firstMs * factor ** (attempt - 1), capMs) * (1 + jitter / 10));
}
