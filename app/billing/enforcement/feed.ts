import { messageOf, Refusal } from "~/model/refusal";
import { HEARTBEAT_MS, type RevisedMenu, type StreamMessage } from "~/sdk/protocol";
import type { Services } from "~/services";
import { ChangeTail } from "./change-tail";
import { menuInForce, menuRevision } from "~/enforce/snapshots";

const MAX_FOLLOWERS = 2000;
/** Commits wake the feed at once. Polling finds those of other processes on a SQLite file. */
const POLL_MS = 100;

/** After `end`, a follower may have missed something, and must ask again for what it holds. */
export type Follower = { tell(message: StreamMessage): void; end(): void };

/** Tells this process's followers of each new version. It reads nothing while there are none. */
export class Feed {
  readonly #followers = new Set<Follower>();
  readonly #joining = new Set<Follower>();
  #running: Promise<void> | undefined;
  #wake = () => {};
  #closed = false;

  constructor(private readonly services: Services) {}

  /** Returns the function that stops following. */
  follow(follower: Follower): () => void {
    if (this.#closed) throw new Refusal("unavailable", "PaidUp is stopping.");
    if (this.#followers.size + this.#joining.size >= MAX_FOLLOWERS)
      throw new Refusal("unavailable", `This process already serves ${MAX_FOLLOWERS} streams.`);
    this.#joining.add(follower);
    this.#running ??= this.#run();
    this.#wake();
    return () => {
      this.#joining.delete(follower);
      this.#followers.delete(follower);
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
        { error: messageOf(error) },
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
    let menu: RevisedMenu = await menuInForce(db.read);
    let toldAt = performance.now();

    while (this.#followers.size + this.#joining.size > 0) {
      // Made before the read, so that a commit during the read is not slept through.
      const woken = new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
      const [{ changes, more }, revision] = await Promise.all([tail.read(), menuRevision(db.read)]);
      const isRevised = revision !== menu.revision;
      if (isRevised) menu = await menuInForce(db.read);

      if (changes.length > 0 || isRevised || performance.now() - toldAt >= HEARTBEAT_MS) {
        const message = {
          now: clock.now(),
          ...(isRevised && { menu }),
          ...(changes.length > 0 && { changes }),
        };
        for (const follower of this.#followers) follower.tell(message);
        toldAt = performance.now();
      }
      for (const follower of this.#joining) {
        this.#followers.add(follower);
        follower.tell({ now: clock.now(), menu });
      }
      this.#joining.clear();
      await (more ? new Promise(setImmediate) : woken);
    }
  }

  #endAll(): void {
    for (const followers of [this.#followers, this.#joining]) {
      for (const follower of followers) follower.end();
      followers.clear();
    }
  }
}
