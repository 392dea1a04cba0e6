// Turns the rows of the connector's answers into the table of text that a query would give.
import { LosslessNumber, stringify } from "lossless-json";
import { z } from "zod";
import { isRecord } from "~/model/collections";
import { connectorError } from "./client";

export type JsonRow = Record<string, unknown>;
export type Cells = (string | null)[];

const MAX_COLUMNS = 200;
const MAX_HEADING_LENGTH = 100;

const isRow = (value: unknown): value is JsonRow => isRecord(value) && !(value instanceof LosslessNumber);

export function rowsOf(answer: unknown, type: string): JsonRow[] {
  const data = isRecord(answer) ? answer.data : undefined;
  if (Array.isArray(data) && data.every(isRow)) return data;
  throw connectorError(`answered ${type} with no "data", or with "data" that is not a list of objects.`);
}

const number = z.instanceof(LosslessNumber).transform(String);

const extendedNumber = z.union([
  z.strictObject({ $numberLong: z.string() }).transform(({ $numberLong }) => $numberLong),
  z.strictObject({ $numberInt: z.string() }).transform(({ $numberInt }) => $numberInt),
]);

/** How MongoDB and Firestore write ids, numbers and times in JSON. Firestore's two SDKs differ. */
const wrappedValue = z.union([
  z.strictObject({ $oid: z.string() }).transform(({ $oid }) => $oid),
  z.strictObject({ $date: z.union([z.string(), number, extendedNumber]) }).transform(({ $date }) => $date),
  z.strictObject({ _seconds: number, _nanoseconds: number }).transform(({ _seconds }) => _seconds),
  z.object({ seconds: number, nanoseconds: number }).transform(({ seconds }) => seconds),
  extendedNumber,
]);

/** Any other list or object stays JSON, so that a column which cannot hold one reports it as unreadable. */
function toCell(value: unknown): string | null {
  if (value === null) return null;
  if (typeof value !== "object" || value instanceof LosslessNumber) return String(value);
  return (isRecord(value) ? wrappedValue.safeParse(value).data : undefined) ?? stringify(value) ?? null;
}

/** A number keeps its digits. One such as 1.2e21 has lost some already, so it is no id. */
export function idOf({ id }: JsonRow): string | null {
  if (typeof id === "string") return id;
  if (id instanceof LosslessNumber) return /^-?\d+$/.test(id.value) ? id.value : null;
  return wrappedValue.safeParse(id).data ?? null;
}

/** Collects the keys of all rows, since each row may leave some out. */
export class Columns {
  readonly #indexes = new Map([["id", 0]]);

  constructor(known: string[] = []) {
    for (const heading of known) this.#indexOf(heading);
  }

  get headings(): string[] {
    return [...this.#indexes.keys()];
  }

  /** A key that the row leaves out is an empty cell. */
  toCells(row: JsonRow): Cells {
    const cells: Cells = [idOf(row)];
    for (const [key, value] of Object.entries(row))
      if (key !== "id") cells[this.#indexOf(key)] = toCell(value);
    return Array.from(cells, (cell) => cell ?? null);
  }

  #indexOf(key: string): number {
    const index = this.#indexes.get(key) ?? this.#indexes.size;
    if (index === MAX_COLUMNS || key.length > MAX_HEADING_LENGTH) {
      const limits = `more than ${MAX_COLUMNS} keys, or a key of more than ${MAX_HEADING_LENGTH} characters`;
      throw connectorError(`gives rows with ${limits}. Return only the fields that PaidUp compares.`);
    }
    this.#indexes.set(key, index);
    return index;
  }
}
