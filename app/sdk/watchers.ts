import type { StreamMessage } from "./protocol";

/** The listeners registered with `watch`, by account. */
export class Watchers {
  readonly #byAccount = new Map<string, Set<() => void>>();
  readonly #toNotifyAgain = new Set<string>();

  constructor(private readonly onError: (error: unknown) => void) {}

  add(account: string, listener: () => unknown): () => void {
    const notify = async () => {
      try {
        await listener();
      } catch (error) {
        this.onError(error);
      }
    };
    const listeners = this.#byAccount.get(account) ?? new Set();
    this.#byAccount.set(account, listeners.add(notify));
    return () => {
      if (!listeners.delete(notify) || listeners.size > 0) return;
      this.#byAccount.delete(account);
      this.#toNotifyAgain.delete(account);
    };
  }

  /**
   * Notifies the account's listeners again on the next stream message. Called when a check could not fetch
   * the account, so a listener may have read stale data.
   */
  notifyAgainLater(account: string): void {
    if (this.#byAccount.has(account)) this.#toNotifyAgain.add(account);
  }

  /** Notifies the changed accounts' listeners, or all on a new connection, which may have missed some. */
  handleMessage({ changes = [] }: StreamMessage, isFirst: boolean): void {
    const changed = isFirst ? this.#byAccount.keys() : changes.map(({ account }) => account);
    const accounts = new Set([...changed, ...this.#toNotifyAgain]);
    this.#toNotifyAgain.clear();
    for (const account of accounts) for (const notify of [...(this.#byAccount.get(account) ?? [])]) notify();
  }
}
