import { z } from "zod";
import { Refusal } from "~/model/refusal";
import type { StaffRole } from "./roles";
import type { Sql } from "~db/database";
import { LINK_LIFE_MS } from "./limits";
import { addStaff, anyStaff, findStaff, type StaffServices } from "./members";
import { hashPassword, newPassword } from "./passwords";
import { startSession } from "./sessions";
import { digest, newToken } from "~/staff/tokens";

/** The path at which the first admin is created, or null once there is any staff. */
export function createSetupLink({ db, clock }: StaffServices): Promise<string | null> {
  return db.write(async (tx) => {
    if (await anyStaff(tx)) return null;
    return `/setup?token=${await issueLink(tx, null, clock.now())}`;
  });
}

/** A path that signs this person in once. They are added, with no password, if they are new. */
export function createSignInLink(
  { db, clock }: StaffServices,
  { email, name, role = "admin" }: { email: string; name: string; role?: StaffRole },
): Promise<string> {
  return db.write(async (tx) => {
    const at = clock.now();
    const staff =
      (await findStaff(tx, email)) ??
      (await addStaff(tx, { email, name, role, passwordHash: null, actor: "system", at }));
    return `/sign-in/link?token=${await issueLink(tx, staff.id, at)}`;
  });
}

/** The path at which this person chooses a password. */
export async function createPasswordLink(tx: Sql, staffId: string, now: number, lifeMs: number) {
  return `/welcome?token=${await issueLink(tx, staffId, now, { lifeMs, setsPassword: true })}`;
}

export async function endLinksOf(tx: Sql, staffId: string): Promise<void> {
  await tx.deleteFrom("staff_links").where("staff_id", "=", staffId).execute();
}

async function issueLink(
  tx: Sql,
  staffId: string | null,
  now: number,
  { lifeMs = LINK_LIFE_MS, setsPassword = false } = {},
): Promise<string> {
  const token = newToken();
  await tx.deleteFrom("staff_links").where("expires_at", "<=", now).execute();
  await tx
    .insertInto("staff_links")
    .values({
      token_hash: digest(token),
      staff_id: staffId,
      sets_password: Number(setsPassword),
      expires_at: now + lifeMs,
    })
    .execute();
  return token;
}

function liveLink(db: Sql, token: string, now: number) {
  return db.selectFrom("staff_links").where("token_hash", "=", digest(token)).where("expires_at", ">", now);
}

function staffOfLink(db: Sql, token: string, now: number) {
  return liveLink(db, token, now)
    .innerJoin("staff", "staff.id", "staff_links.staff_id")
    .select(["staff.id", "staff.email"])
    .where("deactivated_at", "is", null);
}

export function staffOfPasswordLink(db: Sql, token: string, now: number) {
  return staffOfLink(db, token, now).where("sets_password", "=", 1).executeTakeFirst();
}

/** Uses the link up. Returns a session's token, or null if the link is unknown, used or expired. */
export function signInByLink({ db, clock }: StaffServices, token: string): Promise<string | null> {
  return db.write(async (tx) => {
    const now = clock.now();
    const staff = await staffOfLink(tx, token, now).where("sets_password", "=", 0).executeTakeFirst();
    if (!staff) return null;
    await tx.deleteFrom("staff_links").where("token_hash", "=", digest(token)).execute();
    return startSession(tx, staff, "link", now);
  });
}

export async function isSetupLink(db: Sql, token: string, now: number): Promise<boolean> {
  const link = await liveLink(db, token, now).select("staff_id").executeTakeFirst();
  return link?.staff_id === null && !(await anyStaff(db));
}

export const firstAdminSchema = z.object({
  token: z.string(),
  name: z.string().trim().min(1, "Enter your name.").max(100, "Use a name of at most 100 characters."),
  email: z
    .string()
    .trim()
    .max(254, "That email address is too long.")
    .regex(/^[^\s@]+@[^\s@]+$/, "Enter an email address."),
  password: newPassword,
});

/** Ends every set-up link, and returns a session's token. */
export async function createFirstAdmin(
  { db, clock }: StaffServices,
  { token, name, email, password }: z.infer<typeof firstAdminSchema>,
): Promise<string> {
  const requireLink = async (sql: Sql) => {
    if (await isSetupLink(sql, token, clock.now())) return;
    throw new Refusal("not_found", "This set-up link has been used or has expired.");
  };
  // Once before the slow hash, so that a stranger cannot make us compute it, and again under the lock.
  await requireLink(db.read);
  const passwordHash = await hashPassword(password);

  return db.write(async (tx) => {
    await requireLink(tx);
    await tx.deleteFrom("staff_links").where("staff_id", "is", null).execute();
    const at = clock.now();
    const staff = await addStaff(tx, { email, name, role: "admin", passwordHash, actor: "system", at });
    return startSession(tx, staff, "setup", at);
  });
}
