import type { ApiRequest } from "~/demo/stripe/api/faults";

const MAX_ENTRIES = 1000;

export type LoggedRequest = ApiRequest & { at: number; status: number | "dropped" };

export class RequestLog {
  /** Every request since the last `clear`, including those that have left `recent`. */
  count = 0;
  /** Oldest first. */
  readonly recent: LoggedRequest[] = [];

  add(request: LoggedRequest): void {
    this.count++;
    if (this.recent.push(request) > MAX_ENTRIES) this.recent.shift();
  }

  clear(): void {
    this.count = 0;
    this.recent.length = 0;
  }
}
