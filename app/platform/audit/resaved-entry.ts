// Undoes what the CSV export, a spreadsheet or PowerShell does to an entry's values. A value is restored only
// if the entry then matches its hash, so this cannot make a changed entry verify.
import { parseJson } from "~/platform/json";
import { type AuditEntry, auditEntrySchema, FIRST_PREVIOUS_HASH, hashAuditEntry } from "./chain";

/** An entry, a sentence on how another program damaged it, or null if it is no entry at all. */
type ReadEntry = AuditEntry | string | null;

const matchesHash = (entry: AuditEntry) => hashAuditEntry(entry) === entry.hash;

const damaged = (seq: number | string, column: string, program: string) =>
  `The ${column} of entry ${seq} looks as if ${program} rewrote it, so the file does not show whether the trail is intact.`;

const toEntry = (value: unknown) => auditEntrySchema.safeParse(value).data;

/** PowerShell drops the zeros at the end of a time's milliseconds. */
const withMilliseconds = (json: string) =>
  json.replace(
    /"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,2}))?Z"/g,
    (_, time: string, fraction = "") => `"${time}.${fraction.padEnd(3, "0")}Z"`,
  );

/** What PowerShell writes for values below its `-Depth`, and for dates before version 6. */
const POWERSHELL_PLACEHOLDER = /"@\{|"System\.(Object\[\]|Collections\.)|"\\\/Date\(/;

export function entryOfJson(text: string): ReadEntry {
  const entry = toEntry(parseJson(text));
  if (entry && matchesHash(entry)) return entry;
  const restored = toEntry(parseJson(withMilliseconds(text)));
  if (restored && matchesHash(restored)) return restored;
  if (POWERSHELL_PLACEHOLDER.test(text))
    return damaged(/"seq"\s*:\s*(\d+)/.exec(text)?.[1] ?? "?", "content", "PowerShell");
  return entry ?? null;
}

/** `raw` is the row as the file has it. */
export function entryOfCsvRow(row: Record<string, string>, raw: string): ReadEntry {
  const { seq = "", at, actor = "", action, account, subject, details = "", previousHash, hash } = row;
  if (!/^\d+$/.test(seq.trim())) return null;
  const entry = toEntry({
    ...{ seq: Number(seq), at, actor, action, hash },
    account: account || null,
    subject: subject || null,
    details: parseJson(details),
    // A spreadsheet reads the first entry's 64 zeros as a number.
    previousHash: previousHash === "0" ? FIRST_PREVIOUS_HASH : previousHash,
  });
  const restored = entry && listWithoutFormulaGuards(entry).find(matchesHash);
  if (restored) return restored;
  const column = findRewrittenColumn(row, raw);
  return column ? damaged(seq, column, "a spreadsheet or another program") : (entry ?? null);
}

/** The export puts `'` before text that a spreadsheet would run, but a text may also begin with one of its own. */
function listWithoutFormulaGuards(entry: AuditEntry): AuditEntry[] {
  let entries = [entry];
  for (const column of ["actor", "account", "subject"] as const) {
    const text = entry[column] ?? "";
    if (/^'[^\p{L}\p{N}']/u.test(text))
      entries = entries.flatMap((one) => [one, { ...one, [column]: text.slice(1) }]);
  }
  return entries;
}

/** What a spreadsheet makes of text that looks like a number, a date, a truth value or a formula. */
const CONVERTED =
  /^([-+$]?[\d.,/: -]+(E[-+]?\d+|%| [AP]M)?|\d+-[A-Z][a-z]{2}|[A-Z][a-z]{2}-\d+|TRUE|FALSE|#.+)$/;
const MAX_SPREADSHEET_CELL_LENGTH = 32_767;

function findRewrittenColumn(row: Record<string, string>, raw: string): string | undefined {
  const isAsExported = /^\s*\d+,"/.test(raw);
  return Object.entries(row).find(([column, text]) => {
    if (column === "seq" || !(column in auditEntrySchema.shape)) return false;
    // The export quotes all text, and a spreadsheet does not quote what it has converted.
    if (CONVERTED.test(text) && !raw.includes(`"${text}"`)) return true;
    // An encoding that lacks a character leaves a question mark, and UTF-8 read as Windows-1252 leaves pairs.
    return !isAsExported && (/[?\ufffdÃÂ]|â€/.test(text) || text.length === MAX_SPREADSHEET_CELL_LENGTH);
  })?.[0];
}
