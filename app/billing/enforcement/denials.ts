// Logs the denials that the server itself answers. The SDK answers from its cache and reports its own.
import { isAccountId } from "~/model/account-id";
import type { CheckAnswer } from "~/model/check";
import { SECOND } from "~/model/time";
import { errorMessage, isAppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { MAX_REPORT_ITEMS, MAX_REPORTED_TEXT_LENGTH, type ReportedDecision } from "~/sdk/protocol";
import { memoizeBy } from "~db/batch-calls";
import { chunks } from "~db/batches";
import { logDecisions, MAX_STORED_DECISIONS } from "./decisions";

const WRITE_AFTER_MS = SECOND;
export const MAX_WAITING_DENIALS = 5000;

type CheckRequest = { account: string; feature: string; requestId?: string };

/** Buffers denials, so that no check waits for a write. */
class DenialLog {
  #waiting = new Map<string, ReportedDecision[]>();
  #count = 0;
  #dropped = 0;
  #timer: NodeJS.Timeout | undefined;
  #writing = Promise.resolve();

  constructor(private readonly services: Services) {}

  /** Ignores an answer that allows, and one about an id that no account can have. */
  record({ account, feature, requestId }: CheckRequest, { allowed, reason, version }: CheckAnswer): void {
    if (allowed || !isAccountId(account)) return;
    const name = feature.replaceAll("\0", "").slice(0, MAX_REPORTED_TEXT_LENGTH) || "?";
    this.#add({ account, feature: name, allowed, reason, version, requestId, at: this.services.clock.now() });
  }

  /** Writes all that is waiting. Never throws. */
  flush(): Promise<void> {
    this.#writing = this.#writing.then(() => this.#write());
    return this.#writing;
  }

  async close(): Promise<void> {
    await this.flush();
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #add(decision: ReportedDecision): void {
    const ofAccount = this.#waiting.get(decision.account) ?? [];
    // Only an account's newest decisions are stored, so one busy account need not fill the buffer.
    if (ofAccount.length === MAX_STORED_DECISIONS.perAccount) ofAccount.shift();
    else if (this.#count < MAX_WAITING_DENIALS) this.#count += 1;
    else {
      this.#dropped += 1;
      return;
    }
    ofAccount.push(decision);
    this.#waiting.set(decision.account, ofAccount);
    this.#timer ??= setTimeout(() => this.flush(), WRITE_AFTER_MS).unref();
  }

  #take(): ReportedDecision[] {
    const taken = [...this.#waiting.values()].flat();
    this.#waiting = new Map();
    this.#count = 0;
    return taken;
  }

  async #write(): Promise<void> {
    const { db, log } = this.services;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#dropped > 0) log.warn({ dropped: this.#dropped }, "The buffer of denials was full");
    this.#dropped = 0;

    const decisions = this.#take();
    let written = 0;
    try {
      for (const batch of chunks(decisions, MAX_REPORT_ITEMS)) {
        await db.write((tx) => logDecisions(tx, batch));
        written += batch.length;
      }
    } catch (error) {
      log.warn({ error: errorMessage(error) }, "Denials could not be logged");
      // Only an outage is worth a retry. Any other error would stop every later denial too.
      if (isAppError(error) && error.code === "unavailable")
        for (const decision of [...decisions.slice(written), ...this.#take()]) this.#add(decision);
    }
  }
}

export const denialLogOf = memoizeBy((services: Services) => new DenialLog(services));
