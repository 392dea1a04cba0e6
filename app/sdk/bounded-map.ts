/**
 * A map that holds at most `max` values, with second-chance eviction: the oldest value is evicted unless it
 * was read since it was last considered. This is nearly as good as LRU, and a read reorders nothing.
 */
export class BoundedMap<Value> {
  readonly #slots = new Map<string, { value: Value; wasRead: boolean }>();

  constructor(private readonly max: number) {}

  get(key: string): Value | undefined {
    const slot = this.#slots.get(key);
    if (slot) slot.wasRead = true;
    return slot?.value;
  }

  /** Reads a value without protecting it from eviction. */
  peek(key: string): Value | undefined {
    return this.#slots.get(key)?.value;
  }

  set(key: string, value: Value): void {
    const wasRead = this.#slots.get(key)?.wasRead ?? false;
    this.#slots.delete(key);
    for (const [oldest, slot] of this.#slots) {
      if (this.#slots.size < this.max) break;
      this.#slots.delete(oldest);
      if (slot.wasRead) this.#slots.set(oldest, { value: slot.value, wasRead: false });
    }
    this.#slots.set(key, { value, wasRead });
  }
}
