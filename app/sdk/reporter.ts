import { SECOND } from "~/model/time";
import { PaidUpError } from "./errors";
import type { SdkHttpClient } from "./http";
import {
  MAX_REPORT_ITEMS,
  MAX_REPORTED_TEXT_LENGTH,
  type ReportedAction,
  type ReportedDecision,
  type SdkReport,
  type ShadowTally,
} from "./protocol";
import type { SdkSettings } from "./settings";
import { setBackgroundTimeout } from "./timers";

const SEND_AFTER_MS = SECOND;
const RETRY_AFTER_MS = 5 * SECOND;
const TIMEOUT_MS = 5 * SECOND;
const MAX_WAITING = 5000;
/** The size limit for each of a report's three lists. Together they stay under the API's limit of 100 kB. */
const MAX_LIST_BYTES = 32_000;

const truncate = (text: string) => text.replaceAll("\0", "").slice(0, MAX_REPORTED_TEXT_LENGTH);

/**
 * Sends decisions, actions and shadow tallies to PaidUp in background batches. When the buffer fills, sampled
 * allows are dropped before denials.
 */
export class SdkReporter {
  readonly #decisions: ReportedDecision[] = [];
  readonly #actions = new Map<string, ReportedAction>();
  readonly #tallies = new Map<string, ShadowTally>();
  /** A report that PaidUp has not acknowledged. It is retried with the same idempotency key. */
  #unsent: SdkReport | undefined;
  #sending: Promise<void> = Promise.resolve();
  #queued: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;
  #dropped = 0;
  #closed = false;

  constructor(
    private readonly http: SdkHttpClient,
    private readonly settings: SdkSettings,
  ) {}

  addDecision({ feature, requestId, ...rest }: ReportedDecision): void {
    const isSample = rest.allowed && rest.appAllowed === undefined;
    if (this.#decisions.length >= (isSample ? MAX_WAITING / 2 : MAX_WAITING)) {
      if (!isSample) this.#dropped++;
      return;
    }
    const id = requestId === undefined || requestId === null ? "" : truncate(String(requestId));
    this.#decisions.push({ ...rest, feature: truncate(feature) || "?", requestId: id || undefined });
    this.#schedule(SEND_AFTER_MS);
  }

  addAction(action: ReportedAction): void {
    const key = `${action.version} ${action.account}`;
    if (this.#actions.size < MAX_WAITING || this.#actions.has(key)) this.#actions.set(key, action);
    this.#schedule(SEND_AFTER_MS);
  }

  addComparison(name: string, differed: boolean): void {
    const feature = truncate(name) || "?";
    const tally = this.#tallies.get(feature) ?? { feature, compared: 0, differed: 0 };
    tally.compared++;
    tally.differed += Number(differed);
    if (this.#tallies.size < MAX_WAITING) this.#tallies.set(feature, tally);
    this.#schedule(SEND_AFTER_MS);
  }

  /** Sends everything in the buffer. Never throws: whatever fails to send is kept for the next flush. */
  flush(): Promise<void> {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    // Calls that arrive during a send are merged into one more send.
    this.#queued ??= this.#sending.then(() => {
      this.#queued = undefined;
      this.#sending = this.#sendBuffered();
      return this.#sending;
    });
    return this.#queued;
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.flush();
  }

  #schedule(ms: number): void {
    if (!this.#closed) this.#cancelTimer ??= setBackgroundTimeout(ms, () => this.flush());
  }

  async #sendBuffered(): Promise<void> {
    if (this.#dropped > 0)
      this.settings.onError(new RangeError(`The log was full, and ${this.#dropped} decisions were dropped.`));
    this.#dropped = 0;
    // Entries added during the loop wait for the next flush. Otherwise the loop might never end in a busy
    // process.
    for (let left = this.#bufferedCount() + 1; left > 0 && (this.#unsent || this.#bufferedCount() > 0); ) {
      const report = this.#unsent ?? this.#nextReport();
      this.#unsent = report;
      try {
        await this.http.json("POST", "/reports", { ...report, sentAt: Date.now() }, TIMEOUT_MS);
      } catch (error) {
        this.settings.onError(error);
        const isPermanent = error instanceof PaidUpError && [400, 413, 422].includes(error.status ?? 0);
        if (!isPermanent) return this.#schedule(RETRY_AFTER_MS);
      }
      this.#unsent = undefined;
      left -= report.decisions.length + report.actions.length + report.shadow.length;
    }
  }

  #bufferedCount(): number {
    return this.#decisions.length + this.#actions.size + this.#tallies.size;
  }

  #nextReport(): SdkReport {
    return {
      key: `${Date.now().toString(36)}-${Math.random().toString(36).slice(2)}`,
      decisions: this.#decisions.splice(0, countThatFit(this.#decisions)),
      actions: takeBatch(this.#actions),
      shadow: takeBatch(this.#tallies),
    };
  }
}

function countThatFit(items: Iterable<unknown>): number {
  const encoder = new TextEncoder();
  let [count, bytes] = [0, 0];
  for (const item of items) {
    bytes += encoder.encode(JSON.stringify(item)).length + 1;
    if (bytes > MAX_LIST_BYTES || count === MAX_REPORT_ITEMS) break;
    count++;
  }
  return count;
}

function takeBatch<Item>(waiting: Map<string, Item>): Item[] {
  const taken = [...waiting].slice(0, countThatFit(waiting.values()));
  for (const [key] of taken) waiting.delete(key);
  return taken.map(([, item]) => item);
}
