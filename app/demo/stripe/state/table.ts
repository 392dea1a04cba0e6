import type { Row } from "./records";

/** The first position at which `reached` holds, given that it holds from there on. */
export function firstWhere<T>(rows: readonly T[], reached: (row: T) => boolean): number {
  let low = 0;
  let high = rows.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const row = rows[middle];
    if (row === undefined || reached(row)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export const compareRows = (a: Row, b: Row): number => a.created - b.created || a.sequence - b.sequence;

function insertInOrder<T extends Row>(rows: T[], row: T): void {
  const position = firstWhere(rows, (other) => compareRows(other, row) >= 0);
  if (rows[position] !== row) rows.splice(position, 0, row);
}

type KeyOf<T> = (row: T) => string | null | undefined;

/** Rows of one kind, oldest first, with the indexes that let a page be found by binary search. */
export class Table<T extends Row> {
  readonly #byId = new Map<string, T>();
  readonly #byKey = new Map<string, T[]>();
  readonly rows: T[] = [];

  constructor(
    readonly noun: string,
    /** Named after the list parameter that each one serves. */
    readonly indexes: Record<string, KeyOf<T>> = {},
  ) {}

  add(row: T): T {
    if (this.#byId.has(row.id)) throw new Error(`The sandbox already has the ${this.noun} ${row.id}.`);
    this.#byId.set(row.id, row);
    insertInOrder(this.rows, row);
    this.reindex(row);
    return row;
  }

  /** Files a row under its present keys. Entries under former keys stay, so readers check the key again. */
  reindex(row: T): void {
    for (const [name, keyOf] of Object.entries(this.indexes)) {
      const key = keyOf(row);
      if (!key) continue;
      const rows = this.#byKey.get(`${name}=${key}`);
      if (rows) insertInOrder(rows, row);
      else this.#byKey.set(`${name}=${key}`, [row]);
    }
  }

  candidates(index: string, key: string): readonly T[] {
    return this.#byKey.get(`${index}=${key}`) ?? [];
  }

  find(id: string): T | undefined {
    return this.#byId.get(id);
  }

  get(id: string): T {
    const row = this.#byId.get(id);
    if (!row) throw new Error(`The sandbox has no ${this.noun} ${id}.`);
    return row;
  }

  /** Only for tables without indexes. */
  dropBefore(time: number): void {
    const count = firstWhere(this.rows, (row) => row.created >= time);
    for (const row of this.rows.splice(0, count)) this.#byId.delete(row.id);
  }
}
