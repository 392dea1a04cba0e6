import { createKey, listKeys, revokeKey } from "~/admin/keys/keys";
import { changeRole, deactivateStaff, inviteStaff, resetPassword } from "~/admin/staff/manage";
import { listStaff, type StaffServices } from "~/admin/staff/members";
import { toIso } from "~/model/time";
import { readEnvironment, readLinkBase } from "~/platform/config/settings";
import { iterateAllRows } from "~db/paging";
import { withDatabase } from "./setup";

const ACTOR = "cli";

/** These commands need only the database, so they work even if nobody can sign in or the config is bad. */
function runAndPrint(work: (services: StaffServices) => Promise<string>): Promise<void> {
  return withDatabase(async (db) => {
    console.log(await work({ db, clock: Date }));
  });
}

function runAndPrintLink(message: string, create: (services: StaffServices) => Promise<string>) {
  const base = readLinkBase(readEnvironment());
  return runAndPrint(async (services) => `${message}\n\n  ${base}${await create(services)}`);
}

function formatTable(rows: string[][]): string {
  const widthOf = (column: number) => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widthOf(column)))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

export const listStaffCommand = () =>
  runAndPrint(async ({ db }) => {
    const rows = [["EMAIL", "NAME", "ROLE", "STATE", "LAST SIGN-IN"]];
    for await (const { email, name, role, state, signedInAt } of iterateAllRows((page) =>
      listStaff(db.read, page),
    ))
      rows.push([email, name, role, state, toIso(signedInAt) ?? "never"]);
    return formatTable(rows);
  });

export const inviteStaffCommand = (email: string, options: { role: string; name?: string }) =>
  runAndPrintLink(`Send ${email} this one-time link:`, (services) =>
    inviteStaff(services, { email, ...options }, ACTOR),
  );

export const resetPasswordCommand = (email: string) =>
  runAndPrintLink(`${email} is signed out, and chooses a new password with this one-time link:`, (services) =>
    resetPassword(services, email, ACTOR),
  );

export const changeRoleCommand = (email: string, role: string) =>
  runAndPrint(async (services) => {
    await changeRole(services, email, { role }, ACTOR);
    return `${email} now has the role ${role}.`;
  });

export const deactivateStaffCommand = (email: string) =>
  runAndPrint(async (services) => {
    await deactivateStaff(services, email, ACTOR);
    return `${email} is deactivated and signed out.`;
  });

export const listKeysCommand = () =>
  runAndPrint(async ({ db }) => {
    const rows = [["NAME", "KEY", "STATE", "MADE BY", "SCOPES"]];
    for await (const key of iterateAllRows((page) => listKeys(db.read, page)))
      rows.push([
        key.name,
        `pu_…${key.ending}`,
        key.revokedAt ? "revoked" : "active",
        key.createdBy,
        key.scopes.join(","),
      ]);
    return formatTable(rows);
  });

/** Only the key goes to standard output, so that a script can capture it. */
export const createKeyCommand = (name: string, { scopes }: { scopes: string }) =>
  runAndPrint(async (services) => {
    const key = await createKey(services, { name, scopes: scopes.split(/[\s,]+/).filter(Boolean) }, ACTOR);
    console.error("Keep this key now. It cannot be shown again.");
    return key;
  });

export const revokeKeyCommand = (name: string) =>
  runAndPrint(async (services) => {
    await revokeKey(services, name, ACTOR);
    return `The key "${name}" is revoked.`;
  });
