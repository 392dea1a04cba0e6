import { z } from "zod";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Sql } from "~db/database";
import { deleteStaffLinks, findStaffByPasswordLink, recordRefusedLink } from "./links";
import type { Staff, StaffServices } from "./members";
import { hashPassword, newPasswordSchema } from "./passwords";
import { endStaffSessions, startSession } from "./sessions";
import { withVerifiedPassword } from "./sign-in";

export const welcomeSchema = z.object({ token: z.string(), password: newPasswordSchema });

/** Consumes an invitation or reset link, and returns a session token. */
export async function choosePassword(
  services: StaffServices,
  { token, password }: z.infer<typeof welcomeSchema>,
): Promise<string> {
  const { db, clock, passwordCost } = services;
  const requireLink = async (sql: Sql) => {
    const staff = await findStaffByPasswordLink(sql, token, clock.now());
    if (!staff) throw new AppError("not_found", "This link has been used or has expired.");
    return staff;
  };
  // Check before the slow hash, so that an unauthenticated request cannot trigger it, and again under the
  // lock.
  await requireLink(db.read).catch(async (error) => {
    await recordRefusedLink(services, token);
    throw error;
  });
  const hash = await hashPassword(password, passwordCost);

  return db.write(async (tx) => {
    const staff = await requireLink(tx);
    await storePassword(tx, staff, hash, clock.now());
    return startSession(tx, staff, "link", clock.now());
  }, "exclusive");
}

export const passwordChangeSchema = z.object({
  current: z.string("Enter your current password."),
  password: newPasswordSchema,
});

type PasswordChange = z.infer<typeof passwordChangeSchema> & {
  email: string;
  address: string;
  session: string;
};

/** Ends the staff member's other sessions. Tries of the current password are rate limited as at sign-in. */
export async function changePassword(services: StaffServices, change: PasswordChange): Promise<void> {
  const { email, address, current, session } = change;
  const wrongPasswordError = new AppError("invalid", "That is not your current password.", "current");
  const hash = await hashPassword(change.password, services.passwordCost);
  await withVerifiedPassword(
    services,
    { email, address, password: current },
    wrongPasswordError,
    (tx, staff) => storePassword(tx, staff, hash, services.clock.now(), session),
  );
}

async function storePassword(
  tx: Sql,
  { id, email }: Pick<Staff, "id" | "email">,
  hash: string,
  at: number,
  keptSession?: string,
) {
  await tx.updateTable("staff").set({ password_hash: hash }).where("id", "=", id).execute();
  await endStaffSessions(tx, id, keptSession);
  await deleteStaffLinks(tx, id);
  await recordAudit(tx, { at, actor: email, action: "staff.password_changed", subject: id });
}
