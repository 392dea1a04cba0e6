import { createReadStream } from "node:fs";
import { encodingOf } from "~/config/text";
import { messageOf, Refusal } from "~/model/refusal";
import { type AuditEntry, auditEntrySchema } from "./chain";

const MAX_LINE_LENGTH = 1_000_000;

/** Streams an export. PowerShell saves one as UTF-16, and editors add blank lines; neither changes its entries. */
export async function* readExport(file: string): AsyncGenerator<AuditEntry> {
  let number = 0;
  let isEmpty = true;
  for await (const line of linesOf(file)) {
    number += 1;
    if (!line.trim()) continue;
    isEmpty = false;
    try {
      yield auditEntrySchema.parse(JSON.parse(line));
    } catch {
      throw new Refusal("invalid", `Line ${number} of ${file} is not an entry of the audit trail.`);
    }
  }
  // An export that failed leaves an empty file, which must not pass for an intact trail.
  if (isEmpty) throw new Refusal("invalid", `${file} has no entries.`);
}

async function* linesOf(file: string): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let rest = "";
  try {
    for await (const chunk of createReadStream(file)) {
      decoder ??= new TextDecoder(encodingOf(chunk));
      const lines = (rest + decoder.decode(chunk, { stream: true })).split(/\r(?=[^\n])|\n/);
      rest = lines.pop() ?? "";
      if (rest.length > MAX_LINE_LENGTH) throw new Error("a line is longer than any entry");
      yield* lines;
    }
  } catch (error) {
    throw new Refusal("invalid", `Cannot read ${file} (${messageOf(error)}).`);
  }
  yield rest;
}
