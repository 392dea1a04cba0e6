import { stringify } from "csv-stringify/sync";

export type Cell = string | number | boolean | null | object;
export type Table = { columns: string[]; rows: AsyncIterable<Record<string, Cell>> };

/** A spreadsheet runs a cell that starts with one of these, even after spaces or in its full-width form. */
const FORMULA = /^[\s\p{Cc}]*[=+\-@＝＋－＠]|^[\t\r\n]/u;

function csvLine(cells: (Cell | undefined)[]): string {
  // Only text is marked, so a negative number stays a number. Quotes keep a semicolon from starting a cell.
  const string = (text: string) => (FORMULA.test(text) ? `'${text}` : text);
  return stringify([cells], {
    quoted_string: true,
    record_delimiter: "windows",
    cast: { string, boolean: String },
  });
}

async function* csv({ columns, rows }: Table) {
  // Without the byte order mark, Excel does not read it as UTF-8.
  yield `\ufeff${csvLine(columns)}`;
  for await (const row of rows) yield csvLine(columns.map((column) => row[column]));
}

async function* json({ rows }: Table) {
  let separator = "\n";
  yield "[";
  for await (const row of rows) {
    yield separator + JSON.stringify(row);
    separator = ",\n";
  }
  yield "\n]\n";
}

async function* jsonLines({ rows }: Table) {
  for await (const row of rows) yield `${JSON.stringify(row)}\n`;
}

export const FORMATS = new Map([
  ["csv", { type: "text/csv; charset=utf-8", write: csv }],
  ["json", { type: "application/json", write: json }],
  ["jsonl", { type: "application/x-ndjson", write: jsonLines }],
]);

const CHUNK_LENGTH = 32_000;

/** Reads the database only as fast as the download goes, and stops when it is canceled. */
export function streamOf(texts: AsyncGenerator<string>): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async pull(controller) {
      let chunk = "";
      let done = false;
      while (!done && chunk.length < CHUNK_LENGTH) {
        const next = await texts.next();
        done = next.done === true;
        if (!next.done) chunk += next.value;
      }
      controller.enqueue(Buffer.from(chunk));
      if (done) controller.close();
    },
    async cancel() {
      await texts.return(undefined);
    },
  });
}
