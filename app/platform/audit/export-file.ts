// Reads an export of the trail: JSON Lines, a JSON array or a CSV, also after another program has saved it.
import { isUtf8 } from "node:buffer";
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream";
import { CsvError, parse } from "csv-parse";
import iconv from "iconv-lite";
import { z } from "zod";
import { utf16EncodingOf } from "~/platform/config/text";
import { AppError, errorMessage } from "~/platform/errors";
import { type AuditEntry, auditEntrySchema } from "./chain";
import { entryOfCsvRow, entryOfJson } from "./resaved-entry";
import { WHOLE_TRAIL_ADVICE } from "./verify-export";

const MAX_ENTRY_LENGTH = 1_000_000;
/** The format is told from this much of the file's start. */
const START_LENGTH = 4096;

const unreadable = (file: string, why: string) =>
  new AppError("invalid", `${file} cannot be verified. ${why} ${WHOLE_TRAIL_ADVICE}`);

/** Streams the entries in the file's order. */
export async function* readAuditExportFile(file: string): AsyncGenerator<AuditEntry> {
  const rest = readText(file);
  let start = "";
  while (start.length < START_LENGTH) {
    const next = await rest.next();
    if (next.done) break;
    start += next.value;
  }
  let isEmpty = true;
  const read = /^\s*([[{]|$)/.test(start) ? readJson : readCsv;
  try {
    for await (const entry of read(file, start, rest)) {
      if (typeof entry === "string") throw unreadable(file, entry);
      isEmpty = false;
      yield entry;
    }
  } finally {
    await rest.return(undefined);
  }
  // A failed export leaves an empty file, which must not verify as an intact trail.
  if (isEmpty) throw new AppError("invalid", `${file} has no entries.`);
}

/** Accepts UTF-16, which PowerShell writes, and Windows-1252, which Excel writes. */
async function* readText(file: string): AsyncGenerator<string> {
  let utf16: ReturnType<typeof iconv.getDecoder> | null | undefined;
  let rest = Buffer.alloc(0);
  const decode = (bytes: Buffer) => iconv.decode(bytes, isUtf8(bytes) ? "utf-8" : "windows-1252");
  try {
    for await (const chunk of createReadStream(file)) {
      if (utf16 === undefined) {
        const encoding = utf16EncodingOf(chunk);
        utf16 = encoding && iconv.getDecoder(encoding);
      }
      if (utf16) {
        yield utf16.write(chunk);
        continue;
      }
      // Cutting before an ASCII byte never splits a character.
      const bytes = Buffer.concat([rest, chunk]);
      const end = bytes.findLastIndex((byte) => byte < 0x80);
      if (end <= 0 && bytes.length > MAX_ENTRY_LENGTH) throw new Error("it is not text");
      rest = bytes.subarray(Math.max(end, 0));
      yield decode(bytes.subarray(0, Math.max(end, 0)));
    }
  } catch (error) {
    throw new AppError("invalid", `Cannot read ${file} (${errorMessage(error)}).`);
  }
  yield utf16 ? (utf16.end() ?? "") : decode(rest);
}

async function* prepend(start: string, rest: AsyncIterable<string>): AsyncGenerator<string> {
  yield start;
  yield* rest;
}

/** Windows PowerShell wraps an array in an object when it writes it again. */
const WRAPPER_START = /^\s*\{\s*"value"\s*:/;
const WRAPPER_END = /,\s*"Count"\s*:\s*\d+\s*\}\s*$/;
/** A whole string, the start of one that the next chunk ends, or a brace. */
const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|["{}]/g;

/** Finds each outermost object, so that neither the layout nor the size of the file matters. */
async function* readJson(file: string, start: string, rest: AsyncIterable<string>) {
  const notEntry = (number: number) => `Item ${number} is not an entry of the audit trail.`;
  let count = 0;
  let text = "";
  for await (const chunk of prepend(start.replace(WRAPPER_START, ""), rest)) {
    text += chunk;
    let [depth, from, end] = [0, 0, 0];
    for (const { 0: token, index } of text.matchAll(JSON_TOKEN)) {
      if (token === '"') break;
      if (token === "{" && depth++ === 0) from = index;
      if (token !== "}" || --depth !== 0) continue;
      count += 1;
      if (!/^[\s,[]*$/.test(text.slice(end, from))) throw unreadable(file, notEntry(count));
      end = index + 1;
      yield entryOfJson(text.slice(from, end)) ?? notEntry(count);
    }
    text = text.slice(end);
    if (text.length > MAX_ENTRY_LENGTH) throw unreadable(file, notEntry(count + 1));
  }
  const ending = text.replace(WRAPPER_END, "").replace(/[\s[]/g, "");
  if (ending !== (/^\s*\[/.test(start.replace(WRAPPER_START, "")) ? "]" : ""))
    throw unreadable(file, `It is cut off or damaged after item ${count}.`);
}

const COLUMNS = auditEntrySchema.keyof().options;
const csvRowSchema = z.object({ record: z.record(z.string(), z.string()), raw: z.string() });

async function* readCsv(file: string, start: string, rest: AsyncIterable<string>) {
  // Excel's `sep=` line, PowerShell's `#TYPE` line or a title may come before the headings.
  const headings = start
    .slice(0, START_LENGTH)
    .split(/[\r\n]/)
    .find((line) => COLUMNS.every((column) => line.includes(column)));
  const delimiter = headings && /seq"? *([,;\t|])|([,;\t|]) *"?seq/.exec(headings)?.slice(1).find(Boolean);
  if (!headings || !delimiter) throw unreadable(file, "It is not a CSV or JSON export of the audit trail.");

  const parser = parse({
    delimiter,
    columns: true,
    raw: true,
    record_delimiter: ["\r\n", "\n", "\r"],
    relax_column_count: true,
    skip_empty_lines: true,
    skip_records_with_empty_values: true,
    max_record_size: MAX_ENTRY_LENGTH,
  });
  // An error reaches the loop below, because `pipeline` destroys the parser with it.
  pipeline(prepend(start.slice(start.indexOf(headings)), rest), parser, () => {});
  let count = 0;
  try {
    for await (const row of parser) {
      const { record, raw } = csvRowSchema.parse(row);
      count += 1;
      yield entryOfCsvRow(record, raw) ??
        `Row ${count} below the headings is not an entry of the audit trail.`;
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw unreadable(file, `It is cut off or damaged near line ${error.lines}.`);
  }
}
