import { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { CsvError, parse } from "csv-parse";
import { Refusal } from "~/model/refusal";
import type { Sheet, SheetRow } from "./sheet";

const DELIMITERS = [",", ";", "\t", "|"];
const CHUNK_BYTES = 256 * 1024;
const MAX_ROW_BYTES = 1_000_000;

/** One reading per delimiter, unless Excel's `sep=` line names it. */
export function delimitedSheets(text: string): Sheet[] {
  const hint = /^"?sep=(.)"?[,;\t]*(?=[\r\n])/i.exec(text);
  // The hint's own line stays, empty, so that rows keep their numbers.
  const bytes = Buffer.from(hint ? text.slice(hint[0].length) : text);
  return (hint?.[1] ? [hint[1]] : DELIMITERS).map((delimiter) => ({
    name: null,
    rows: () => rowsOf(bytes, delimiter),
  }));
}

async function* rowsOf(bytes: Buffer, delimiter: string): AsyncGenerator<SheetRow> {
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
  let held: SheetRow | undefined;
  let number = 0;
  try {
    // Each row is held back until the next, to know whether it is the last.
    for await (const cells of source.pipe(parser)) {
      if (held) yield held;
      held = { number: ++number, cells };
      if (!held.cells.some((cell) => swallowsRows(cell, delimiter))) continue;
      throw new Refusal("invalid", `Row ${number} has a stray quote, which runs on over the rows after it.`);
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    if (held) yield held;
    throw new Refusal(
      "invalid",
      `Row ${Number(error.records) + 1} has a quote that is never closed, or is longer than 1 MB.`,
    );
  } finally {
    source.destroy();
  }
  if (held) yield { ...held, cutOff: !endsWithLine };
}

/** In pieces, so that a large upload does not hold up the server's webhooks. */
async function* chunksOf(bytes: Buffer): AsyncGenerator<Buffer> {
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    yield bytes.subarray(start, start + CHUNK_BYTES);
    await nextTurn();
  }
}

/** A note may have several lines, but those do not have an email or a customer between bare delimiters. */
function swallowsRows(cell: string, delimiter: string): boolean {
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
