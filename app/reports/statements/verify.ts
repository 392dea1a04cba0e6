// Checks a statement's JSON against the audit trail, which may be an export.
import { readFileSync, statSync } from "node:fs";
import { z } from "zod";
import { isRecord } from "~/model/collections";
import { type AuditEntry, FIRST_PREVIOUS_HASH } from "~/platform/audit/chain";
import { decodeText } from "~/platform/config/text";
import { AppError, errorMessage } from "~/platform/errors";
import { hashStatement } from "./hash";
import { statementSchema } from "./schema";
import { signOffsIn } from "./statements";

const MAX_FILE_BYTES = 400_000_000;

/** The rest is checked by its hash, so a statement of another release verifies too. */
const claimsSchema = statementSchema
  .pick({ id: true, month: true, revision: true, hash: true, auditHead: true })
  .extend({ signOffs: z.array(statementSchema.shape.signOffs.element.strict()) });

type StatementFile = z.infer<typeof claimsSchema> & { file: string; actualHash: string };

export function readStatementFile(file: string): StatementFile {
  let text: string;
  try {
    if (statSync(file).size > MAX_FILE_BYTES) throw new Error("it is larger than 400 MB");
    text = decodeText(readFileSync(file));
  } catch (error) {
    throw new AppError("invalid", `Cannot read ${file} (${errorMessage(error)}).`);
  }
  const notStatement = (why: string) =>
    new AppError(
      "invalid",
      `${file} is not a statement's JSON: ${why}. Use its JSON download, or the output of "paidup statement --json".`,
    );

  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw notStatement(
      text.trimStart().startsWith("<") ? "it is HTML, which cannot be verified" : "it is not valid JSON",
    );
  }
  const claims = claimsSchema.safeParse(json);
  if (!isRecord(json) || !claims.success)
    throw notStatement(`"${claims.error?.issues[0]?.path.join(".") || "id"}" is missing or malformed`);
  // The parser keeps the last of two equal keys, while a person would read the first.
  if (countKeys(text) !== countKeys(JSON.stringify(json)))
    throw notStatement("an object has the same key twice");
  return { ...claims.data, file, actualHash: hashStatement(json) };
}

function countKeys(json: string): number {
  let count = 0;
  for (const [, colon] of json.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?/g)) if (colon) count += 1;
  return count;
}

/** Passes the trail on, and adds to `relevant` the entries that `verifyStatement` needs. */
export async function* collectEntriesFor(
  { auditHead }: StatementFile,
  entries: AsyncIterable<AuditEntry>,
  relevant: AuditEntry[],
): AsyncGenerator<AuditEntry> {
  for await (const entry of entries) {
    if (entry.seq === auditHead.seq || entry.action.startsWith("statement.")) relevant.push(entry);
    yield entry;
  }
}

/** Call this once the chain is known to be intact. Returns what to tell the user, or throws. */
export function verifyStatement(statement: StatementFile, entries: AuditEntry[]): string[] {
  const { file, id, month, revision, hash, actualHash, auditHead, signOffs } = statement;
  const differs = (why: string) =>
    new AppError("invalid", `The statement in ${file} does not match the audit trail. ${why}`);
  if (actualHash !== hash)
    throw differs("It was changed after it was issued: its contents do not give its hash.");

  const issues = entries.filter(({ action }) => action === "statement.issued").sort((a, b) => a.seq - b.seq);
  const issue = issues.find(({ subject }) => subject === id);
  if (!issue)
    throw differs(
      `No entry records ${id}. The trail was exported before it was issued, was cut short, or is another install's.`,
    );
  if (issue.details.hash !== hash)
    throw differs(`It was changed after it was issued: entry ${issue.seq} records another hash.`);
  const head =
    auditHead.seq === 0 ? FIRST_PREVIOUS_HASH : entries.find(({ seq }) => seq === auditHead.seq)?.hash;
  if (head !== auditHead.hash)
    throw differs(
      `Entry ${auditHead.seq} does not have the statement's head hash, so the trail was rewritten.`,
    );

  const recorded = signOffsIn(
    entries.filter(({ subject, details }) => subject === id && details.hash === hash),
  );
  const unrecorded = signOffs.find(
    (claim) =>
      !recorded.some(
        ({ by, role, at, entry }) =>
          by === claim.by && role === claim.role && at === claim.at && entry === claim.entry,
      ),
  );
  if (unrecorded)
    throw differs(
      `It claims a sign-off by ${JSON.stringify(unrecorded.by)}, which this trail does not have.`,
    );

  const later = issues.findLast(({ seq, details }) => seq > issue.seq && details.month === month);
  return [
    `The statement for ${month}, revision ${revision}, is as it was issued in entry ${issue.seq}. Its hash: ${hash}`,
    ...(recorded.length > 0
      ? recorded.map(({ by, role, at }) => `Signed off by ${by} (${role}) at ${at}.`)
      : ["The trail has no sign-off of it."]),
    ...(later
      ? [`A later revision replaces it: revision ${later.details.revision}, issued at ${later.at}.`]
      : []),
  ];
}
