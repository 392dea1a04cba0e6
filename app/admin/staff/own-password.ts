import { z } from "zod";
import { recordAct } from "~/platform/audit/trail";
import { Refusal } from "~/model/refusal";
import type { Sql } from "~db/database";
import { endLinksOf, staffOfPasswordLink } from "./links";
import type { Staff, StaffServices } from "./members";
import { hashPassword, newPassword } from "./passwords";
import { endSessionsOf, startSession } from "./sessions";
import { withPassword } from "./sign-in";

export const welcomeSchema = z.object({ token: z.string(), password: newPassword });

/** Uses up an invitation or a reset, and returns a session's token. */
export async function choosePassword(
  { db, clock }: StaffServices,
  { token, password }: z.infer<typeof welcomeSchema>,
): Promise<string> {
  const requireLink = async (sql: Sql) => {
    const staff = await staffOfPasswordLink(sql, token, clock.now());
    if (!staff) throw new Refusal("not_found", "This link has been used or has expired.");
    return staff;
  };
  // Once before the slow hash, so that a stranger cannot make us compute it, and again under the lock.
  await requireLink(db.read);
  const hash = await hashPassword(password);

  return db.write(async (tx) => {
    const staff = await requireLink(tx);
    await storePassword(tx, staff, hash, clock.now());
    return startSession(tx, staff, "link", clock.now());
  });
}

export const passwordChangeSchema = z.object({
  current: z.string("Enter your current password."),
  password: newPassword,
});

type Change = z.infer<typeof passwordChangeSchema> & { email: string; address: string; session: string };

/** Every other session ends. Guesses at the current password are limited as they are at sign-in. */
export async function changePassword(services: StaffServices, change: Change): Promise<void> {
  const { email, address, current, session } = change;
  const wrong = new Refusal("invalid", "That is not your current password.", "current");
  const hash = await hashPassword(change.password);
  await withPassword(services, { email, address, password: current }, wrong, (tx, staff) =>
    storePassword(tx, staff, hash, services.clock.now(), session),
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
  await endSessionsOf(tx, id, keptSession);
  await endLinksOf(tx, id);
  await recordAct(tx, { at, actor: email, action: "staff.password_changed", subject: id });
}
