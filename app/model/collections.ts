export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function indexBy<T, Key>(items: readonly T[], keyOf: (item: T) => Key): Map<Key, T> {
  const index = new Map<Key, T>();
  for (const item of items) index.set(keyOf(item), item);
  return index;
}

/** Up to this length, searching a list costs less than indexing it. */
const MAX_UNINDEXED = 16;

/**
 * Returns a function that finds a list's items by key, in the list's order. It indexes a long list once, so the
 * list must not change afterwards.
 */
export function lookupBy<T, Key>(keyOf: (item: T) => Key): (items: readonly T[], key: Key) => readonly T[] {
  const indexes = new WeakMap<readonly T[], Map<Key, T[]>>();
  return (items, key) => {
    if (items.length <= MAX_UNINDEXED) return items.filter((item) => keyOf(item) === key);
    const index = indexes.get(items) ?? groupBy(items, keyOf);
    indexes.set(items, index);
    return index.get(key) ?? [];
  };
}

/** The distinct values, without the nulls. */
export function distinct<T>(values: Iterable<T | null | undefined>): T[] {
  const found = new Set<T>();
  for (const value of values) if (value !== null && value !== undefined) found.add(value);
  return [...found];
}

export function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Returns the earliest time, ignoring nulls. */
export function earliest(times: (number | null | undefined)[]): number | null {
  let first: number | null = null;
  for (const time of times) if (typeof time === "number" && (first === null || time < first)) first = time;
  return first;
}

/** Compares by code unit, so that the order is the same on every machine. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
