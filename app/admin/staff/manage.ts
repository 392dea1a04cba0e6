// What an admin, or the command line, does to staff.
import { z } from "zod";
import { recordAct } from "~/platform/audit/trail";
import { parseInput, textUpTo } from "~/platform/validation";
import { Refusal } from "~/model/refusal";
import { STAFF_ROLES } from "./roles";
import type { Sql } from "~db/database";
import { INVITATION_LIFE_MS, LINK_LIFE_MS } from "./limits";
import { createPasswordLink, endLinksOf } from "./links";
import { addStaff, findStaff, type StaffRow, type StaffServices, stateOfStaff } from "./members";
import { endSessionsOf } from "./sessions";

const role = z.enum(STAFF_ROLES, "must be admin, support, finance or auditor");

const invitation = z.object({
  email: textUpTo(254).regex(/^[^\s@:]+@[^\s@:]+$/, "must be an email address"),
  name: textUpTo(100).optional(),
  role,
});

/** Returns the path of the one-time link. Inviting someone who was deactivated brings them back. */
export function inviteStaff({ db, clock }: StaffServices, input: unknown, actor: string): Promise<string> {
  const { email, name, role } = parseInput(invitation, input);
  return db.write(async (tx) => {
    const at = clock.now();
    const known = await findStaff(tx, email);
    if (known?.deactivated_at === null)
      throw new Refusal(
        "conflict",
        `${known.email} is already staff. Reset their password for a new link.`,
        "email",
      );
    if (role !== "admin" && (await activeAdmins(tx)).length === 0)
      throw new Refusal("conflict", "There is no admin yet: invite one first.", "role");

    if (!known) {
      const { id } = await addStaff(tx, { email, name: name ?? email, role, passwordHash: null, actor, at });
      return createPasswordLink(tx, id, at, INVITATION_LIFE_MS);
    }
    const back = { name: name ?? known.name, role, deactivated_at: null, signed_in_at: null };
    await tx.updateTable("staff").set(back).where("id", "=", known.id).execute();
    const details = { email: known.email, role };
    await recordAct(tx, { at, actor, action: "staff.reactivated", subject: known.id, details });
    return createPasswordLink(tx, known.id, at, INVITATION_LIFE_MS);
  });
}

/** It holds from their next request, since a session does not remember a role. */
export function changeRole({ db, clock }: StaffServices, email: string, input: unknown, actor: string) {
  const to = parseInput(z.object({ role }), input).role;
  return db.write(async (tx) => {
    const staff = await currentStaff(tx, email);
    if (staff.role === to) return;
    await assertNotLastAdmin(tx, staff);
    await tx.updateTable("staff").set({ role: to }).where("id", "=", staff.id).execute();
    const details = { email: staff.email, from: staff.role, to };
    await recordAct(tx, { at: clock.now(), actor, action: "staff.role_changed", subject: staff.id, details });
  });
}

/** The old password stops working at once, since a reset often follows a theft. Returns the new link's path. */
export function resetPassword({ db, clock }: StaffServices, email: string, actor: string): Promise<string> {
  return db.write(async (tx) => {
    const at = clock.now();
    const staff = await currentStaff(tx, email);
    if (staff.email === actor) throw new Refusal("conflict", "Change your own password in your profile.");
    await shutOut(tx, staff.id);
    const details = { email: staff.email };
    await recordAct(tx, { at, actor, action: "staff.password_reset", subject: staff.id, details });
    return createPasswordLink(tx, staff.id, at, LINK_LIFE_MS);
  });
}

export function deactivateStaff({ db, clock }: StaffServices, email: string, actor: string): Promise<void> {
  return db.write(async (tx) => {
    const at = clock.now();
    const staff = await currentStaff(tx, email);
    await assertNotLastAdmin(tx, staff);
    await shutOut(tx, staff.id);
    await tx.updateTable("staff").set({ deactivated_at: at }).where("id", "=", staff.id).execute();
    const details = { email: staff.email };
    await recordAct(tx, { at, actor, action: "staff.deactivated", subject: staff.id, details });
  });
}

async function shutOut(tx: Sql, id: string): Promise<void> {
  await tx.updateTable("staff").set({ password_hash: null }).where("id", "=", id).execute();
  await endSessionsOf(tx, id);
  await endLinksOf(tx, id);
}

async function currentStaff(tx: Sql, email: string): Promise<StaffRow> {
  const staff = await findStaff(tx, email);
  if (!staff) throw new Refusal("not_found", `No member of staff has the email ${email}.`);
  if (staff.deactivated_at !== null)
    throw new Refusal("conflict", `${staff.email} is deactivated. Invite them again to bring them back.`);
  return staff;
}

function activeAdmins(db: Sql): Promise<StaffRow[]> {
  return db
    .selectFrom("staff")
    .selectAll()
    .where("role", "=", "admin")
    .where("deactivated_at", "is", null)
    .execute();
}

/** An admin who has not taken up their invitation may never do so, and does not count. */
async function assertNotLastAdmin(tx: Sql, staff: StaffRow): Promise<void> {
  if (staff.role !== "admin") return;
  const admins = await activeAdmins(tx);
  if (admins.some((other) => other.id !== staff.id && stateOfStaff(other) === "active")) return;
  throw new Refusal("conflict", `${staff.email} is the only admin. Another admin must sign in first.`);
}
