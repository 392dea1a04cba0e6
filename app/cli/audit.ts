import { once } from "node:events";
import { type AuditEntry, verifyChain } from "~/platform/audit/chain";
import { readExport } from "~/platform/audit/export-file";
import { readTrail } from "~/platform/audit/trail";
import { Refusal } from "~/model/refusal";
import { withDatabase } from "./setup";

export function exportCommand(): Promise<number> {
  return withDatabase(async (db) => {
    for await (const entry of readTrail(db.read)) {
      if (!process.stdout.write(`${JSON.stringify(entry)}\n`)) await once(process.stdout, "drain");
    }
    return 0;
  });
}

export function verifyCommand({ file, head }: { file?: string; head?: string }): Promise<number> {
  const verify = async (entries: AsyncIterable<AuditEntry>) => {
    const verdict = await verifyChain(entries, head?.trim().toLowerCase());
    if (!verdict.intact) throw new Refusal("invalid", `The audit trail is not intact. ${verdict.problem}`);
    console.log(`The audit trail is intact. Entries: ${verdict.entries}. Head hash: ${verdict.head}`);
    return 0;
  };
  return file === undefined ? withDatabase((db) => verify(readTrail(db.read))) : verify(readExport(file));
}
