// Decides when, and on which thread, a server processes the journal.
import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE, SECOND } from "~/model/time";
import type { Services } from "~/platform/services";
import { countQueuedEvents, findOldestQueuedEvent } from "~/webhooks/inbound/journal";
import { EVENTS_PER_BATCH, processJournal } from "~/webhooks/inbound/process-journal";
import { type StoreEvent, storeEvent } from "~/webhooks/inbound/store";
import { JournalThread, type ThreadSource } from "./thread-client";

/** More waiting events than this are a burst. Up to this many block the HTTP thread only briefly. */
const BURST_SIZE = 24;
/** Single events are quicker without the thread, whose commits this one notices only by polling. */
const BURST_ENDS_MS = 2 * SECOND;
/** An install pays for the thread's memory only this long after a burst. */
const THREAD_IDLE_MS = 10 * MINUTE;
/** A batch holds SQLite's write lock, so this bounds how long a webhook or a spend waits for it. */
const EVENTS_PER_THREAD_BATCH = 500;

/** Intake is busy for `BUSY_MS` after this many webhooks have waited for their answers at once. */
const BUSY_WEBHOOKS = 16;
const BUSY_MS = 30;
const MAX_YIELD_MS = 3 * SECOND;

export class JournalRunner {
  #thread: JournalThread | undefined;
  #idleTimer: NodeJS.Timeout | undefined;
  #burstAt = -Infinity;
  #unanswered = 0;
  #busyUntil = 0;

  /** No thread is started without `threadSource`. */
  constructor(
    private readonly services: Services,
    private readonly threadSource?: ThreadSource,
  ) {}

  readonly store: StoreEvent = async (services, arrival) => {
    this.#unanswered += 1;
    try {
      // Copying a parsed event to the other thread takes as long as parsing its payload there.
      return await storeEvent(services, {
        isProcessedElsewhere: this.#threadInUse() !== undefined,
        ...arrival,
      });
    } finally {
      if (this.#unanswered >= BUSY_WEBHOOKS) this.#busyUntil = performance.now() + BUSY_MS;
      this.#unanswered -= 1;
    }
  };

  async processBatch(): Promise<void> {
    const { services } = this;
    // PostgreSQL does its work in its own processes, and stores and settles at the same time.
    if (services.db.read.engine.name === "postgres") return processJournal(services);
    if ((await countQueuedEvents(services.db.read, BURST_SIZE + 1)) > BURST_SIZE) {
      this.#noteBurst();
      const oldest = await findOldestQueuedEvent(services.db.read);
      await this.yieldToIntake(services.clock.now() - (oldest?.queuedAt ?? 0));
    }
    const limit = this.#thread?.state === "starting" ? BURST_SIZE : EVENTS_PER_BATCH;
    return this.#threadInUse()?.process(EVENTS_PER_THREAD_BATCH) ?? processJournal(services, limit);
  }

  /**
   * Waits while intake is busy, because a stored event is safe and one that times out must be sent again. Work
   * waits for `MAX_YIELD_MS` in all, so a longer burst is slowed down instead.
   */
  async yieldToIntake(waitedMs = 0): Promise<void> {
    const deadline = performance.now() + MAX_YIELD_MS - Math.max(waitedMs, 0);
    const isBusy = () => this.#unanswered >= BUSY_WEBHOOKS || performance.now() < this.#busyUntil;
    while (isBusy() && performance.now() < deadline) {
      await sleep(BUSY_MS / 3);
      this.#burstAt = performance.now();
    }
  }

  async stop(): Promise<void> {
    clearTimeout(this.#idleTimer);
    const thread = this.#thread;
    this.#thread = undefined;
    await thread?.stop();
  }

  /** The thread takes the time as given, so it is not used while the clock is in doubt. */
  #threadInUse(): JournalThread | undefined {
    const isUsable = this.#thread?.state === "ready" && performance.now() - this.#burstAt < BURST_ENDS_MS;
    return isUsable && this.services.checkedClock?.isTrusted !== false ? this.#thread : undefined;
  }

  #noteBurst(): void {
    this.#burstAt = performance.now();
    // A thread that failed is not replaced until the timer has run, so that a fault is not repeated at each batch.
    if (!this.threadSource || this.#thread?.state === "ended") return;
    this.#thread ??= new JournalThread(this.services, this.threadSource);
    clearTimeout(this.#idleTimer);
    this.#idleTimer = setTimeout(() => this.stop(), THREAD_IDLE_MS).unref();
  }
}
