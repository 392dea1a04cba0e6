import {
  type Action,
  type Decision,
  MAX_REPORT_ITEMS,
  MAX_REPORTED_TEXT_LENGTH,
  type Report,
  type ShadowTally,
} from "./protocol";
import { SECOND } from "../model/time";
import { PaidUpError } from "./errors";
import type { Http } from "./http";
import type { Settings } from "./settings";
import { later } from "./timers";

const SEND_AFTER_MS = SECOND;
const RETRY_AFTER_MS = 5 * SECOND;
const TIMEOUT_MS = 5 * SECOND;
const MAX_WAITING = 5000;
/** For each of a report's three lists. Together they stay under the API's limit of 100 kB. */
const MAX_LIST_BYTES = 32_000;

const cut = (text: string) => text.replaceAll("\0", "").slice(0, MAX_REPORTED_TEXT_LENGTH);

/** Sends what the app was told, in batches and in the background. When full, it gives up samples before denials. */
export class Reporter {
  readonly #decisions: Decision[] = [];
  readonly #actions = new Map<string, Action>();
  readonly #tallies = new Map<string, ShadowTally>();
  /** A report whose fate is unknown. It goes again under the same key. */
  #unsent: Report | undefined;
  #sending: Promise<void> = Promise.resolve();
  #queued: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;
  #dropped = 0;
  #closed = false;

  constructor(
    private readonly http: Http,
    private readonly settings: Settings,
  ) {}

  decision({ feature, requestId, ...rest }: Decision): void {
    const isSample = rest.allowed && rest.appAllowed === undefined;
    if (this.#decisions.length >= (isSample ? MAX_WAITING / 2 : MAX_WAITING)) {
      if (!isSample) this.#dropped++;
      return;
    }
    const id = requestId === undefined || requestId === null ? "" : cut(String(requestId));
    this.#decisions.push({ ...rest, feature: cut(feature) || "?", requestId: id || undefined });
    this.#schedule(SEND_AFTER_MS);
  }

  action(action: Action): void {
    const key = `${action.version} ${action.account}`;
    if (this.#actions.size < MAX_WAITING || this.#actions.has(key)) this.#actions.set(key, action);
    this.#schedule(SEND_AFTER_MS);
  }

  comparison(name: string, differed: boolean): void {
    const feature = cut(name) || "?";
    const tally = this.#tallies.get(feature) ?? { feature, compared: 0, differed: 0 };
    tally.compared++;
    tally.differed += Number(differed);
    if (this.#tallies.size < MAX_WAITING) this.#tallies.set(feature, tally);
    this.#schedule(SEND_AFTER_MS);
  }

  /** Sends all that is waiting. It never throws: what could not be sent waits for the next time. */
  flush(): Promise<void> {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    // However many ask while one send is under way, one more serves them all.
    this.#queued ??= this.#sending.then(() => {
      this.#queued = undefined;
      this.#sending = this.#sendWaiting();
      return this.#sending;
    });
    return this.#queued;
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.flush();
  }

  #schedule(ms: number): void {
    if (!this.#closed) this.#cancelTimer ??= later(ms, () => this.flush());
  }

  async #sendWaiting(): Promise<void> {
    if (this.#dropped > 0)
      this.settings.onError(new RangeError(`The log was full, and ${this.#dropped} decisions were dropped.`));
    this.#dropped = 0;
    // What arrives meanwhile waits for the next time, or a busy process would never be done.
    for (let left = this.#waiting() + 1; left > 0 && (this.#unsent || this.#waiting() > 0); ) {
      const report = this.#unsent ?? this.#nextReport();
      this.#unsent = report;
      try {
        await this.http.json("POST", "/reports", { ...report, sentAt: Date.now() }, TIMEOUT_MS);
      } catch (error) {
        this.settings.onError(error);
        const isHopeless = error instanceof PaidUpError && [400, 413, 422].includes(error.status ?? 0);
        if (!isHopeless) return this.#schedule(RETRY_AFTER_MS);
      }
      this.#unsent = undefined;
      left -= report.decisions.length + report.actions.length + report.shadow.length;
    }
  }

  #waiting(): number {
    return this.#decisions.length + this.#actions.size + this.#tallies.size;
  }

  #nextReport(): Report {
    return {
      key: `${Date.now().toString(36)}-${Math.random().toString(36).slice(2)}`,
      decisions: this.#decisions.splice(0, howManyFit(this.#decisions)),
      actions: takeFrom(this.#actions),
      shadow: takeFrom(this.#tallies),
    };
  }
}

function howManyFit(items: Iterable<unknown>): number {
  const encoder = new TextEncoder();
  let [count, bytes] = [0, 0];
  for (const item of items) {
    bytes += encoder.encode(JSON.stringify(item)).length + 1;
    if (bytes > MAX_LIST_BYTES || count === MAX_REPORT_ITEMS) break;
    count++;
  }
  return count;
}

function takeFrom<Item>(waiting: Map<string, Item>): Item[] {
  const taken = [...waiting].slice(0, howManyFit(waiting.values()));
  for (const [key] of taken) waiting.delete(key);
  return taken.map(([, item]) => item);
}
