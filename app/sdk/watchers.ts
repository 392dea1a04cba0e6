import type { StreamMessage } from "./protocol";

/** Who wants to hear that an account may have changed. */
export class Watchers {
  readonly #byAccount = new Map<string, Set<() => void>>();
  readonly #owed = new Set<string>();

  constructor(private readonly onError: (error: unknown) => void) {}

  add(account: string, listener: () => unknown): () => void {
    const tell = async () => {
      try {
        await listener();
      } catch (error) {
        this.onError(error);
      }
    };
    const listeners = this.#byAccount.get(account) ?? new Set();
    this.#byAccount.set(account, listeners.add(tell));
    return () => {
      if (!listeners.delete(tell) || listeners.size > 0) return;
      this.#byAccount.delete(account);
      this.#owed.delete(account);
    };
  }

  /** A check could not read the account, so its watchers may have missed the change that they were told of. */
  tellAgain(account: string): void {
    if (this.#byAccount.has(account)) this.#owed.add(account);
  }

  /** A new connection cannot say what changed before it, so all are told. */
  hear({ changes = [] }: StreamMessage, isFirst: boolean): void {
    const changed = isFirst ? this.#byAccount.keys() : changes.map(({ account }) => account);
    const accounts = new Set([...changed, ...this.#owed]);
    this.#owed.clear();
    for (const account of accounts) for (const tell of [...(this.#byAccount.get(account) ?? [])]) tell();
  }
}
