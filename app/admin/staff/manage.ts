// Staff management, for admins and the command line.
import { z } from "zod";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { parseInput, textUpTo } from "~/platform/validation";
import type { Sql } from "~db/database";
import { INVITATION_TTL_MS, STAFF_LINK_TTL_MS } from "./limits";
import { createPasswordLink, deleteStaffLinks } from "./links";
import { addStaff, findStaff, type StaffRow, type StaffServices, stateOfStaff } from "./members";
import { STAFF_ROLES } from "./roles";
import { endStaffSessions } from "./sessions";

const role = z.enum(STAFF_ROLES, "must be admin, support, finance or auditor");

const invitationSchema = z.object({
  email: textUpTo(254).regex(/^[^\s@:]+@[^\s@:]+$/, "must be an email address"),
  name: textUpTo(100).optional(),
  role,
});

/** Returns the path of the one-time link. Inviting a deactivated staff member reactivates them. */
export function inviteStaff({ db, clock }: StaffServices, input: unknown, actor: string): Promise<string> {
  const { email, name, role } = parseInput(invitationSchema, input);
  return db.write(async (tx) => {
    const at = clock.now();
    const existing = await findStaff(tx, email);
    if (existing?.deactivated_at === null)
      throw new AppError(
        "conflict",
        `${existing.email} is already staff. Reset their password for a new link.`,
        "email",
      );
    if (role !== "admin" && (await listActiveAdmins(tx)).length === 0)
      throw new AppError("conflict", "There is no admin yet: invite one first.", "role");

    if (!existing) {
      const { id } = await addStaff(tx, { email, name: name ?? email, role, passwordHash: null, actor, at });
      return createPasswordLink(tx, id, at, INVITATION_TTL_MS);
    }
    const reactivation = { name: name ?? existing.name, role, deactivated_at: null, signed_in_at: null };
    await tx.updateTable("staff").set(reactivation).where("id", "=", existing.id).execute();
    const details = { email: existing.email, role };
    await recordAudit(tx, { at, actor, action: "staff.reactivated", subject: existing.id, details });
    return createPasswordLink(tx, existing.id, at, INVITATION_TTL_MS);
  }, "exclusive");
}

/** The new role applies from the staff member's next request, since sessions do not store the role. */
export function changeRole({ db, clock }: StaffServices, email: string, input: unknown, actor: string) {
  const to = parseInput(z.object({ role }), input).role;
  return db.write(async (tx) => {
    const staff = await requireActiveStaff(tx, email);
    if (staff.role === to) return;
    await assertNotLastAdmin(tx, staff);
    await tx.updateTable("staff").set({ role: to }).where("id", "=", staff.id).execute();
    const details = { email: staff.email, from: staff.role, to };
    await recordAudit(tx, {
      at: clock.now(),
      actor,
      action: "staff.role_changed",
      subject: staff.id,
      details,
    });
  }, "exclusive");
}

/** Ends the old password at once, since a reset often follows a theft. Returns the new link's path. */
export function resetPassword({ db, clock }: StaffServices, email: string, actor: string): Promise<string> {
  return db.write(async (tx) => {
    const at = clock.now();
    const staff = await requireActiveStaff(tx, email);
    if (staff.email === actor) throw new AppError("conflict", "Change your own password in your profile.");
    await revokeCredentials(tx, staff.id);
    const details = { email: staff.email };
    await recordAudit(tx, { at, actor, action: "staff.password_reset", subject: staff.id, details });
    return createPasswordLink(tx, staff.id, at, STAFF_LINK_TTL_MS);
  }, "exclusive");
}

export function deactivateStaff({ db, clock }: StaffServices, email: string, actor: string): Promise<void> {
  return db.write(async (tx) => {
    const at = clock.now();
    const staff = await requireActiveStaff(tx, email);
    await assertNotLastAdmin(tx, staff);
    await revokeCredentials(tx, staff.id);
    await tx.updateTable("staff").set({ deactivated_at: at }).where("id", "=", staff.id).execute();
    const details = { email: staff.email };
    await recordAudit(tx, { at, actor, action: "staff.deactivated", subject: staff.id, details });
  }, "exclusive");
}

async function revokeCredentials(tx: Sql, id: string): Promise<void> {
  await tx.updateTable("staff").set({ password_hash: null }).where("id", "=", id).execute();
  await endStaffSessions(tx, id);
  await deleteStaffLinks(tx, id);
}

async function requireActiveStaff(tx: Sql, email: string): Promise<StaffRow> {
  const staff = await findStaff(tx, email);
  if (!staff) throw new AppError("not_found", `No member of staff has the email ${email}.`);
  if (staff.deactivated_at !== null)
    throw new AppError("conflict", `${staff.email} is deactivated. Invite them again to bring them back.`);
  return staff;
}

function listActiveAdmins(db: Sql): Promise<StaffRow[]> {
  return db
    .selectFrom("staff")
    .selectAll()
    .where("role", "=", "admin")
    .where("deactivated_at", "is", null)
    .execute();
}

/** An admin who has not accepted their invitation may never do so, and does not count. */
async function assertNotLastAdmin(tx: Sql, staff: StaffRow): Promise<void> {
  if (staff.role !== "admin") return;
  const admins = await listActiveAdmins(tx);
  if (admins.some((other) => other.id !== staff.id && stateOfStaff(other) === "active")) return;
  throw new AppError("conflict", `${staff.email} is the only admin. Another admin must sign in first.`);
}
