import { once } from "node:events";
import { type AuditEntry, verifyChain } from "~/platform/audit/chain";
import { readAuditExportFile } from "~/platform/audit/export-file";
import { readAuditTrail } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { withDatabase } from "./setup";

export function exportAuditCommand(): Promise<void> {
  return withDatabase(async (db) => {
    for await (const entry of readAuditTrail(db.read)) {
      if (!process.stdout.write(`${JSON.stringify(entry)}\n`)) await once(process.stdout, "drain");
    }
  });
}

export function verifyAuditCommand({ file, head }: { file?: string; head?: string }): Promise<void> {
  const verify = async (entries: AsyncIterable<AuditEntry>) => {
    const result = await verifyChain(entries, head?.trim().toLowerCase());
    if (!result.intact) throw new AppError("invalid", `The audit trail is not intact. ${result.problem}`);
    console.log(`The audit trail is intact. Entries: ${result.entries}. Head hash: ${result.head}`);
  };
  return file === undefined
    ? withDatabase((db) => verify(readAuditTrail(db.read)))
    : verify(readAuditExportFile(file));
}
