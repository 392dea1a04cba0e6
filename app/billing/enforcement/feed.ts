import { AppError, errorMessage } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { HEARTBEAT_MS, type StreamMessage, type VersionedFeatureCatalog } from "~/sdk/protocol";
import { ChangeTail } from "./change-tail";
import { loadFeatureCatalog, loadFeatureCatalogRevision } from "./snapshots";

const MAX_SUBSCRIBERS = 2000;
/** A commit wakes the feed at once. Polling detects commits that other processes make to a SQLite file. */
const POLL_MS = 100;

/** After `end` is called, the subscriber may have missed changes and must refetch whatever it has cached. */
type FeedSubscriber = { send(message: StreamMessage): void; end(): void };

/** Sends each new entitlement version to this process's subscribers. With none, it runs no queries. */
export class ChangeFeed {
  readonly #subscribers = new Set<FeedSubscriber>();
  readonly #joining = new Set<FeedSubscriber>();
  #running: Promise<void> | undefined;
  #wake = () => {};
  #closed = false;

  constructor(private readonly services: Services) {}

  /** Returns a function that unsubscribes. */
  subscribe(subscriber: FeedSubscriber): () => void {
    if (this.#closed) throw new AppError("unavailable", "PaidUp is stopping.");
    if (this.#subscribers.size + this.#joining.size >= MAX_SUBSCRIBERS)
      throw new AppError("unavailable", `This process already serves ${MAX_SUBSCRIBERS} streams.`);
    this.#joining.add(subscriber);
    this.#running ??= this.#run();
    this.#wake();
    return () => {
      this.#joining.delete(subscriber);
      this.#subscribers.delete(subscriber);
    };
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#endAll();
    this.#wake();
    await this.#running;
  }

  async #run(): Promise<void> {
    const { db, log } = this.services;
    const poll = setInterval(() => this.#wake(), POLL_MS);
    const stopListening = db.onCommit(() => this.#wake());
    try {
      await this.#tail();
    } catch (error) {
      log.warn(
        { error: errorMessage(error) },
        "The streams of changes were ended, and their clients will catch up",
      );
    }
    clearInterval(poll);
    stopListening();
    this.#endAll();
    this.#running = undefined;
  }

  async #tail(): Promise<void> {
    const { db, clock } = this.services;
    const tail = await ChangeTail.fromNow(db.read);
    let menu: VersionedFeatureCatalog = await loadFeatureCatalog(db.read);
    let lastSentAt = performance.now();

    while (this.#subscribers.size + this.#joining.size > 0) {
      // The promise is created before the read, so that a commit during the read still wakes the loop.
      const woken = new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
      const [{ changes, more }, revision] = await Promise.all([
        tail.read(),
        loadFeatureCatalogRevision(db.read),
      ]);
      const isRevised = revision !== menu.revision;
      if (isRevised) menu = await loadFeatureCatalog(db.read);

      if (changes.length > 0 || isRevised || performance.now() - lastSentAt >= HEARTBEAT_MS) {
        const message = {
          now: clock.now(),
          ...(isRevised && { menu }),
          ...(changes.length > 0 && { changes }),
        };
        for (const subscriber of this.#subscribers) subscriber.send(message);
        lastSentAt = performance.now();
      }
      for (const subscriber of this.#joining) {
        this.#subscribers.add(subscriber);
        subscriber.send({ now: clock.now(), menu });
      }
      this.#joining.clear();
      await (more ? new Promise(setImmediate) : woken);
    }
  }

  #endAll(): void {
    for (const subscribers of [this.#subscribers, this.#joining]) {
      for (const subscriber of subscribers) subscriber.end();
      subscribers.clear();
    }
  }
}
