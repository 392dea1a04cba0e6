import { once } from "node:events";
import { type AuditEntry, verifyChain } from "~/platform/audit/chain";
import { readAuditExportFile } from "~/platform/audit/export-file";
import { HASH_FORMAT, parseHash } from "~/platform/audit/noted-hash";
import { readAuditTrail } from "~/platform/audit/trail";
import { verifyExport } from "~/platform/audit/verify-export";
import { AppError } from "~/platform/errors";
import { collectEntriesFor, readStatementFile, verifyStatement } from "~/reports/statements/verify";
import { createProgressLine } from "./progress";
import { withDatabase } from "./setup";

const ENTRIES_PER_UPDATE = 1000;

async function* showingCount(verb: string, entries: AsyncIterable<AuditEntry>): AsyncGenerator<AuditEntry> {
  const line = createProgressLine();
  let count = 0;
  try {
    for await (const entry of entries) {
      count += 1;
      if (count % ENTRIES_PER_UPDATE === 0)
        line.show(`${verb} the audit trail: entry ${count.toLocaleString("en-US")}…`);
      yield entry;
    }
  } finally {
    line.clear();
  }
}

export function exportAuditCommand(): Promise<void> {
  return withDatabase(async (db) => {
    const trail = readAuditTrail(db.read);
    // On a terminal, the entries themselves show the progress.
    for await (const entry of process.stdout.isTTY ? trail : showingCount("Exporting", trail)) {
      if (!process.stdout.write(`${JSON.stringify(entry)}\n`)) await once(process.stdout, "drain");
    }
  });
}

type VerifyOptions = { file?: string; head?: string; statement?: string };

export async function verifyAuditCommand({
  file,
  head,
  statement: statementFile,
}: VerifyOptions): Promise<void> {
  const statement = statementFile === undefined ? null : readStatementFile(statementFile);
  const hash = head === undefined ? undefined : parseHash(head);
  if (hash === null)
    throw new AppError("invalid", `--head is not a whole hash, so nothing was compared. ${HASH_FORMAT}`);

  const verify = async (trail: AsyncIterable<AuditEntry>) => {
    const relevant: AuditEntry[] = [];
    const entries = statement ? collectEntriesFor(statement, trail, relevant) : trail;
    const check = file === undefined ? verifyChain : verifyExport;
    const result = await check(showingCount("Verifying", entries), hash);
    if (!result.intact) {
      const verdict = result.isInconclusive
        ? `${file} cannot be verified.`
        : "The audit trail is not intact.";
      throw new AppError("invalid", `${verdict} ${result.problem}`);
    }
    console.log(`The audit trail is intact. Entries: ${result.entries}. Head hash: ${result.head}`);
    if (statement) console.log(verifyStatement(statement, relevant).join("\n"));
  };
  return file === undefined
    ? withDatabase((db) => verify(readAuditTrail(db.read)))
    : verify(readAuditExportFile(file));
}
