import { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { CsvError, parse } from "csv-parse";
import { AppError } from "~/platform/errors";
import type { Sheet, SheetRow } from "./sheet";

const DELIMITERS = [",", ";", "\t", "|"];
const CHUNK_BYTES = 256 * 1024;
const MAX_ROW_BYTES = 1_000_000;

/** Returns one candidate sheet per delimiter, or just one if Excel's `sep=` line names the delimiter. */
export function delimitedSheets(text: string): Sheet[] {
  const hint = /^"?sep=(.)"?[,;\t]*(?=[\r\n])/i.exec(text);
  // The `sep=` line is left as an empty line, so that row numbers do not shift.
  const bytes = Buffer.from(hint ? text.slice(hint[0].length) : text);
  return (hint?.[1] ? [hint[1]] : DELIMITERS).map((delimiter) => ({
    name: null,
    rows: () => parseRows(bytes, delimiter),
  }));
}

async function* parseRows(bytes: Buffer, delimiter: string): AsyncGenerator<SheetRow> {
  const parser = parse({
    delimiter,
    record_delimiter: ["\r\n", "\n", "\r"],
    relax_column_count: true,
    relax_quotes: true,
    ltrim: true,
    max_record_size: MAX_ROW_BYTES,
  });
  const source = Readable.from(chunksOf(bytes));
  const endsWithLine = bytes.at(-1) === 10 || bytes.at(-1) === 13;
  let previous: SheetRow | undefined;
  let number = 0;
  try {
    // Each row is yielded only after the next one is read, so that the last row can be marked.
    for await (const cells of source.pipe(parser)) {
      if (previous) yield previous;
      previous = { number: ++number, cells };
      if (!previous.cells.some((cell) => containsOtherRows(cell, delimiter))) continue;
      throw new AppError("invalid", `Row ${number} has a stray quote, which runs on over the rows after it.`);
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    if (previous) yield previous;
    throw new AppError(
      "invalid",
      `Row ${Number(error.records) + 1} has a quote that is never closed, or is longer than 1 MB.`,
    );
  } finally {
    source.destroy();
  }
  if (previous) yield { ...previous, cutOff: !endsWithLine };
}

/** Yields to the event loop between chunks, so that a large upload does not delay webhooks. */
async function* chunksOf(bytes: Buffer): AsyncGenerator<Buffer> {
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    yield bytes.subarray(start, start + CHUNK_BYTES);
    await nextTurn();
  }
}

/**
 * Detects a stray quote that has pulled later rows into this cell. A real multi-line note would not have an
 * email or a customer id directly between delimiters.
 */
function containsOtherRows(cell: string, delimiter: string): boolean {
  if (!cell.includes("\n")) return false;
  const laterLines = cell
    .split("\n")
    .slice(1)
    .map((line) => line.split(delimiter));
  return laterLines.some(
    (cells) =>
      cells.length > 1 &&
      cells.every((part) => !/^\s/.test(part)) &&
      cells.some((part) => /^(cus_\S+|[^\s@]+@[^\s@]+)$/.test(part)),
  );
}
