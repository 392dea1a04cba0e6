import { backUp, restoreBackup } from "~/admin/backup/backup";
import { copyToPostgres, type DatabaseContents, type OnProgress } from "~/admin/backup/copy";
import { describeErasure, erasePerson } from "~/admin/privacy/erase";
import { exportPerson } from "~/admin/privacy/export";
import { sum } from "~/model/collections";
import { formatCount } from "~/model/text";
import { readDatabaseUrl, readEnvironment } from "~/platform/config/settings";
import type { Target } from "~/platform/jobs/types";
import type { Services } from "~/platform/services";
import { nameOfDatabase } from "~db/open";
import { withProgress } from "./progress";
import { requireDatabaseUrl, withServices } from "./setup";

export async function backupCommand(file: string): Promise<void> {
  const url = await requireDatabaseUrl();
  await transfer(`Backed up ${nameOfDatabase(url)} to ${file}`, (onProgress) =>
    backUp(url, file, onProgress),
  );
}

export async function restoreCommand(file: string): Promise<void> {
  const url = readDatabaseUrl(readEnvironment());
  await transfer(`Restored ${file} into ${nameOfDatabase(url)}`, (onProgress) =>
    restoreBackup(file, url, onProgress),
  );
  console.log('Start PaidUp, then run "paidup reconcile" to catch up with Stripe.');
}

export async function copyToCommand(url: string): Promise<void> {
  const file = await requireDatabaseUrl();
  await transfer(`Copied ${file} to ${nameOfDatabase(url)}`, (onProgress) =>
    copyToPostgres(file, url, onProgress),
  );
  console.log("Set PAIDUP_DATABASE_URL to the new address, and start PaidUp.");
}

async function transfer(
  summary: string,
  work: (onProgress: OnProgress) => Promise<DatabaseContents>,
): Promise<void> {
  const { rows, audit } = await withProgress("Copying…", (line) => work(line.show));
  const counts = Object.values(rows);
  console.log(`${summary}: ${formatCount(sum(counts), "row")} in ${formatCount(counts.length, "table")}.`);
  if (audit.intact) {
    console.log(`The audit trail is intact. Entries: ${audit.entries}. Head hash: ${audit.head}`);
    return;
  }
  console.log(`The audit trail is not intact. ${audit.problem}`);
  console.error("Warning: the audit chain is broken. The copy is complete, and keeps the break as it is.");
}

export function exportDetailsCommand(id: string): Promise<void> {
  return withPerson(id, async (services, who) =>
    JSON.stringify(await exportPerson(services, who, "cli"), null, 2),
  );
}

export function eraseDetailsCommand(id: string, options: { reason: string }): Promise<void> {
  return withPerson(id, async (services, who) =>
    describeErasure(services, who, await erasePerson(services, who, options, "cli")),
  );
}

/** Accepts only an id, because a search by email could find the wrong person. */
function withPerson(id: string, work: (services: Services, who: Target) => Promise<string>): Promise<void> {
  return withServices(async (services) => {
    const account = services.db.read.selectFrom("accounts").select("id").where("id", "=", id);
    const isPayer = /^(cus|cs)_/.test(id) && !(await account.executeTakeFirst());
    const who = isPayer ? { payer: id } : { account: id };
    console.log(await withProgress("Searching the stored records…", () => work(services, who)));
  });
}
