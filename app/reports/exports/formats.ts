import { stringify } from "csv-stringify/sync";

export type ExportCell = string | number | boolean | null | object;
export type ExportTable = { columns: string[]; rows: AsyncIterable<Record<string, ExportCell>> };

/** A spreadsheet evaluates a cell that starts with one of these, even after spaces or in full width. */
const FORMULA = /^[\s\p{Cc}]*[=+\-@＝＋－＠]|^[\t\r\n]/u;

function csvLine(cells: (ExportCell | undefined)[]): string {
  // Only strings are escaped, so a negative number stays a number. Quoting stops a semicolon from starting a
  // new cell.
  const string = (text: string) => (FORMULA.test(text) ? `'${text}` : text);
  return stringify([cells], {
    quoted_string: true,
    record_delimiter: "windows",
    cast: { string, boolean: String },
  });
}

async function* writeCsv({ columns, rows }: ExportTable) {
  // Excel reads the file as UTF-8 only if it has a byte order mark.
  yield `\ufeff${csvLine(columns)}`;
  for await (const row of rows) yield csvLine(columns.map((column) => row[column]));
}

async function* writeJson({ rows }: ExportTable) {
  let separator = "\n";
  yield "[";
  for await (const row of rows) {
    yield separator + JSON.stringify(row);
    separator = ",\n";
  }
  yield "\n]\n";
}

async function* writeJsonLines({ rows }: ExportTable) {
  for await (const row of rows) yield `${JSON.stringify(row)}\n`;
}

export const EXPORT_FORMATS = new Map([
  ["csv", { type: "text/csv; charset=utf-8", write: writeCsv }],
  ["json", { type: "application/json", write: writeJson }],
  ["jsonl", { type: "application/x-ndjson", write: writeJsonLines }],
]);

const CHUNK_LENGTH = 32_000;

/** Pulls text only as fast as the client downloads it, and stops the generator if that is canceled. */
export function toByteStream(texts: AsyncGenerator<string>): ReadableStream<Uint8Array> {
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
