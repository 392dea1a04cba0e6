import { errorMessage } from "~/platform/errors";

export type TextTable = {
  headings: string[];
  /** Every cell is text, so that an id is never rounded. */
  rows: (string | null)[][];
  /** Set if the database may have left rows out. It says why. */
  hiddenRowsWarning?: string | null;
};
export type SqlParameter = string | number | boolean | Date | string[] | null;
export type SqlStatement = { text: string; parameters: SqlParameter[] };

export const ROWS_PER_BATCH = 1000;
export const CONNECT_TIMEOUT_MS = 10_000;
/** The timeout for one lookup or write. A full read allows ten times as long for each batch. */
export const STATEMENT_TIMEOUT_MS = 30_000;

/** One connection to the user's app database. */
export type Driver = {
  quote(name: string): string;
  placeholder(position: number): string;
  /**
   * Reads in batches, without buffering the whole result. It yields a first batch even with no rows. A server
   * that limits the size of a result is read in pages, ordered by the column that `findIdColumn` chooses.
   */
  stream(query: string, findIdColumn: (headings: string[]) => number): AsyncGenerator<TextTable>;
  /** Selects the rows whose `column` is in `values`. `query` builds the SQL from that condition. */
  lookUp(query: (condition: string) => string, column: string, values: string[]): Promise<TextTable>;
  /**
   * Runs the statements in one transaction. It calls `confirm` with the number of rows that each changed and any
   * advice on them, and commits unless that throws.
   */
  update(
    statements: SqlStatement[],
    confirm: (changed: number[], advice?: string) => Promise<void>,
  ): Promise<void>;
  close(): Promise<void>;
};

/** For `read`, the database itself refuses any write. */
export type OpenDriver = (url: string, purpose: "read" | "write") => Promise<Driver>;

export const withRemedy = (error: unknown, remedy: string | undefined) =>
  remedy ? new Error(`${errorMessage(error).replace(/\.$/, "")}. ${remedy}`) : error;

export const ansiQuote = (name: string) => `"${name.replaceAll('"', '""')}"`;

export function cellText(value: unknown): string | null {
  if (value === null || value === undefined) return null;
  if (!Buffer.isBuffer(value)) return String(value);
  // MySQL returns BIT(1) as one byte. Other bytes have no standard text form, so they are decoded as UTF-8
  // and rejected later if invalid.
  return value.length === 1 && Number(value[0]) <= 1 ? String(value[0]) : value.toString();
}
