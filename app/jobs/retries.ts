import { HOUR, SECOND } from "~/model/time";

/** With the waits below, twelve attempts span about four hours. */
export const MAX_ATTEMPTS = 12;

/** 1 s, 3 s, 9 s and so on, up to an hour. `spread` (0 to 1) keeps jobs that failed together from returning together. */
export function retryDelayMs(attempt: number, spread: number): number {
  return Math.round(Math.min(SECOND * 3 ** (attempt - 1), HOUR) * (1 + spread / 10));
}
