/** Every cell is text, so that an id is never rounded. */
export type Table = { headings: string[]; rows: (string | null)[][] };
export type Parameter = string | boolean | null;

export const ROWS_PER_BATCH = 1000;
export const CONNECT_TIMEOUT_MS = 10_000;
/** For one row or one write. A full read gets ten times as long for each batch. */
export const STATEMENT_TIMEOUT_MS = 30_000;

/** One connection to the user's own database. */
export type Driver = {
  quote(name: string): string;
  placeholder(position: number): string;
  /** Reads without holding the whole result. The first batch comes even if there are no rows. */
  stream(query: string): AsyncGenerator<Table>;
  /** `query` gives the text for a list of placeholders, to compare `column` with `values`. */
  lookUp(query: (condition: string) => string, column: string, values: string[]): Promise<Table>;
  /** Commits only if `confirm`, which is told how many rows changed, does not throw. */
  update(
    statement: string,
    parameters: Parameter[],
    confirm: (changed: number) => Promise<void>,
  ): Promise<void>;
  close(): Promise<void>;
};

/** Unless it is for writing, the database itself is told to refuse writes on this connection. */
export type OpenDriver = (url: string, purpose: "read" | "write") => Promise<Driver>;

export const ansiQuote = (name: string) => `"${name.replaceAll('"', '""')}"`;

export function cellText(value: unknown): string | null {
  if (value === null || value === undefined) return null;
  if (!Buffer.isBuffer(value)) return String(value);
  // MySQL's BIT(1). Other bytes have no one spelling, so they come as text and are refused if they are not.
  return value.length === 1 && Number(value[0]) <= 1 ? String(value[0]) : value.toString();
}
