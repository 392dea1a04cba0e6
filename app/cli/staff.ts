import { readEnvironment, readLinkBase } from "~/platform/config/settings";
import { toIso } from "~/model/time";
import { createKey, listKeys, revokeKey } from "~/admin/keys/keys";
import { changeRole, deactivateStaff, inviteStaff, resetPassword } from "~/admin/staff/manage";
import { listStaff, type StaffServices } from "~/admin/staff/members";
import { everyRow } from "~db/paging";
import { withDatabase } from "./setup";

const ACTOR = "cli";

/** These need only the database, so they work when nobody can sign in and the config is broken. */
function printing(work: (services: StaffServices) => Promise<string>): Promise<number> {
  return withDatabase(async (db) => {
    console.log(await work({ db, clock: Date }));
    return 0;
  });
}

function printingLink(words: string, create: (services: StaffServices) => Promise<string>) {
  const base = readLinkBase(readEnvironment());
  return printing(async (services) => `${words}\n\n  ${base}${await create(services)}`);
}

function inColumns(rows: string[][]): string {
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
  printing(async ({ db }) => {
    const rows = [["EMAIL", "NAME", "ROLE", "STATE", "LAST SIGN-IN"]];
    for await (const { email, name, role, state, signedInAt } of everyRow((page) => listStaff(db.read, page)))
      rows.push([email, name, role, state, toIso(signedInAt) ?? "never"]);
    return inColumns(rows);
  });

export const inviteCommand = (email: string, options: { role: string; name?: string }) =>
  printingLink(`Send ${email} this one-time link:`, (services) =>
    inviteStaff(services, { email, ...options }, ACTOR),
  );

export const resetCommand = (email: string) =>
  printingLink(`${email} is signed out, and chooses a new password with this one-time link:`, (services) =>
    resetPassword(services, email, ACTOR),
  );

export const roleCommand = (email: string, role: string) =>
  printing(async (services) => {
    await changeRole(services, email, { role }, ACTOR);
    return `${email} now has the role ${role}.`;
  });

export const deactivateCommand = (email: string) =>
  printing(async (services) => {
    await deactivateStaff(services, email, ACTOR);
    return `${email} is deactivated and signed out.`;
  });

export const listKeysCommand = () =>
  printing(async ({ db }) => {
    const rows = [["NAME", "KEY", "STATE", "MADE BY", "SCOPES"]];
    for await (const key of everyRow((page) => listKeys(db.read, page)))
      rows.push([
        key.name,
        `pu_…${key.ending}`,
        key.revokedAt ? "revoked" : "active",
        key.createdBy,
        key.scopes.join(","),
      ]);
    return inColumns(rows);
  });

/** Only the key goes to standard output, so that a script can take it. */
export const createKeyCommand = (name: string, { scopes }: { scopes: string }) =>
  printing(async (services) => {
    const key = await createKey(services, { name, scopes: scopes.split(/[\s,]+/).filter(Boolean) }, ACTOR);
    console.error("Keep this key now. It cannot be shown again.");
    return key;
  });

export const revokeKeyCommand = (name: string) =>
  printing(async (services) => {
    await revokeKey(services, name, ACTOR);
    return `The key "${name}" is revoked.`;
  });
