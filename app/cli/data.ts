import { databaseUrlIn, readEnvironment } from "~/platform/config/settings";
import { backUp, restore } from "~/admin/backup/backup";
import { type Contents, copyTo, type OnProgress } from "~/admin/backup/copy";
import { sum } from "~/model/collections";
import { counted } from "~/model/text";
import { nameOfDatabase } from "~db/open";
import { progressLine } from "./progress";
import { assertDatabaseExists } from "./setup";

export async function backupCommand(file: string): Promise<number> {
  const url = await existingDatabase();
  await transfer(`Backed up ${nameOfDatabase(url)} to ${file}`, (onProgress) =>
    backUp(url, file, onProgress),
  );
  return 0;
}

export async function restoreCommand(file: string): Promise<number> {
  const url = databaseUrlIn(readEnvironment());
  await transfer(`Restored ${file} into ${nameOfDatabase(url)}`, (onProgress) =>
    restore(file, url, onProgress),
  );
  console.log('Start PaidUp, then run "paidup reconcile" to catch up with Stripe.');
  return 0;
}

export async function copyToCommand(url: string): Promise<number> {
  const file = await existingDatabase();
  await transfer(`Copied ${file} to ${nameOfDatabase(url)}`, (onProgress) => copyTo(file, url, onProgress));
  console.log("Set PAIDUP_DATABASE_URL to the new address, and start PaidUp.");
  return 0;
}

async function existingDatabase(): Promise<string> {
  const url = databaseUrlIn(readEnvironment());
  await assertDatabaseExists(url);
  return url;
}

async function transfer(done: string, work: (onProgress: OnProgress) => Promise<Contents>): Promise<void> {
  const line = progressLine();
  line.show("Copying…");
  const { rows, auditEntries, head } = await work((table, count) =>
    line.show(`Copying ${table}: ${counted(count, "row")}`),
  ).finally(line.clear);
  const counts = Object.values(rows);
  console.log(`${done}: ${counted(sum(counts), "row")} in ${counted(counts.length, "table")}.`);
  console.log(`The audit trail is intact. Entries: ${auditEntries}. Head hash: ${head}`);
}
