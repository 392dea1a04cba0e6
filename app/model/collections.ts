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
  return new Map(items.map((item) => [keyOf(item), item]));
}

/** The distinct values, without the nulls. */
export function distinct<T>(values: Iterable<T | null | undefined>): T[] {
  return [...new Set(values)].filter((value) => value !== null && value !== undefined);
}

export function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Returns the earliest time, ignoring nulls. */
export function earliest(times: (number | null | undefined)[]): number | null {
  const set = distinct(times);
  return set.length > 0 ? Math.min(...set) : null;
}

/** Compares by code unit, so that the order is the same on every machine. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
