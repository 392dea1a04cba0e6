import { createReadStream } from "node:fs";
import iconv from "iconv-lite";
import { utf16EncodingOf } from "~/platform/config/text";
import { AppError, errorMessage } from "~/platform/errors";
import { type AuditEntry, auditEntrySchema } from "./chain";

const MAX_LINE_LENGTH = 1_000_000;

/** Streams an exported trail. Accepts UTF-16, which PowerShell writes, and blank lines from editors. */
export async function* readAuditExportFile(file: string): AsyncGenerator<AuditEntry> {
  let number = 0;
  let isEmpty = true;
  for await (const line of readLines(file)) {
    number += 1;
    if (!line.trim()) continue;
    isEmpty = false;
    try {
      yield auditEntrySchema.parse(JSON.parse(line));
    } catch {
      throw new AppError("invalid", `Line ${number} of ${file} is not an entry of the audit trail.`);
    }
  }
  // A failed export leaves an empty file, which must not verify as an intact trail.
  if (isEmpty) throw new AppError("invalid", `${file} has no entries.`);
}

async function* readLines(file: string): AsyncGenerator<string> {
  let decoder: ReturnType<typeof iconv.getDecoder> | undefined;
  let rest = "";
  try {
    for await (const chunk of createReadStream(file)) {
      decoder ??= iconv.getDecoder(utf16EncodingOf(chunk) ?? "utf-8");
      const lines = (rest + decoder.write(chunk)).split(/\r(?=[^\n])|\n/);
      rest = lines.pop() ?? "";
      if (rest.length > MAX_LINE_LENGTH) throw new Error("a line is longer than any entry");
      yield* lines;
    }
  } catch (error) {
    throw new AppError("invalid", `Cannot read ${file} (${errorMessage(error)}).`);
  }
  yield rest + (decoder?.end() ?? "");
}
