import { once } from "node:events";
import { type AuditEntry, verifyChain } from "~/platform/audit/chain";
import { readAuditExportFile } from "~/platform/audit/export-file";
import { readAuditTrail } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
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

export function verifyAuditCommand({ file, head }: { file?: string; head?: string }): Promise<void> {
  const verify = async (entries: AsyncIterable<AuditEntry>) => {
    const result = await verifyChain(showingCount("Verifying", entries), head?.trim().toLowerCase());
    if (!result.intact) throw new AppError("invalid", `The audit trail is not intact. ${result.problem}`);
    console.log(`The audit trail is intact. Entries: ${result.entries}. Head hash: ${result.head}`);
  };
  return file === undefined
    ? withDatabase((db) => verify(readAuditTrail(db.read)))
    : verify(readAuditExportFile(file));
}
