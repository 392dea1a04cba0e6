import { z } from "zod";
import { AppError } from "~/platform/errors";
import { newToken, sha256Hex } from "~/platform/tokens";
import type { Sql } from "~db/database";
import { lockNames } from "~db/locks";
import { recordFailedSignIn } from "./failed-sign-ins";
import { STAFF_LINK_TTL_MS } from "./limits";
import { addStaff, findStaff, hasAnyStaff, type StaffServices } from "./members";
import { hashPassword, newPasswordSchema } from "./passwords";
import type { StaffRole } from "./roles";
import { startSession } from "./sessions";

/** Returns the path of a link for creating the first admin, or null if any staff exist. */
export function createSetupLink({ db, clock }: StaffServices): Promise<string | null> {
  return db.write(async (tx) => {
    if (await hasAnyStaff(tx)) return null;
    return `/setup?token=${await issueLink(tx, null, clock.now())}`;
  }, "exclusive");
}

/** Returns the path of a one-time sign-in link. A person who is not yet staff is added, with no password. */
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
  }, "exclusive");
}

/** Returns the path of a link at which the staff member chooses a password. */
export async function createPasswordLink(tx: Sql, staffId: string, now: number, ttlMs: number) {
  return `/welcome?token=${await issueLink(tx, staffId, now, { ttlMs, setsPassword: true })}`;
}

export async function deleteStaffLinks(tx: Sql, staffId: string): Promise<void> {
  await tx.deleteFrom("staff_links").where("staff_id", "=", staffId).execute();
}

async function issueLink(
  tx: Sql,
  staffId: string | null,
  now: number,
  { ttlMs = STAFF_LINK_TTL_MS, setsPassword = false } = {},
): Promise<string> {
  const token = newToken();
  await tx.deleteFrom("staff_links").where("expires_at", "<=", now).execute();
  await tx
    .insertInto("staff_links")
    .values({
      token_hash: sha256Hex(token),
      staff_id: staffId,
      sets_password: Number(setsPassword),
      expires_at: now + ttlMs,
    })
    .execute();
  return token;
}

function selectValidLink(db: Sql, token: string, now: number) {
  return db
    .selectFrom("staff_links")
    .where("token_hash", "=", sha256Hex(token))
    .where("expires_at", ">", now);
}

function selectStaffByLink(db: Sql, token: string, now: number) {
  return selectValidLink(db, token, now)
    .innerJoin("staff", "staff.id", "staff_links.staff_id")
    .select(["staff.id", "staff.email"])
    .where("deactivated_at", "is", null);
}

export function findStaffByPasswordLink(db: Sql, token: string, now: number) {
  return selectStaffByLink(db, token, now).where("sets_password", "=", 1).executeTakeFirst();
}

/** A link that was used is deleted, and an expired one soon after, so its owner is not always known. */
export async function recordRefusedLink(services: StaffServices, token: string): Promise<void> {
  const owner = await services.db.read
    .selectFrom("staff_links")
    .innerJoin("staff", "staff.id", "staff_links.staff_id")
    .select(["staff.id", "staff.email"])
    .where("token_hash", "=", sha256Hex(token))
    .executeTakeFirst();
  await recordFailedSignIn(services, owner, "link", "The link is unknown, used or expired.");
}

/** Consumes the link. Returns a session token, or null if the link is unknown, used or expired. */
export async function signInByLink(services: StaffServices, token: string): Promise<string | null> {
  const session = await consumeSignInLink(services, token);
  if (!session) await recordRefusedLink(services, token);
  return session;
}

async function consumeSignInLink({ db, clock }: StaffServices, token: string): Promise<string | null> {
  const findOwner = (sql: Sql) =>
    selectStaffByLink(sql, token, clock.now()).where("sets_password", "=", 0).executeTakeFirst();
  // Anyone can send a token, so a wrong one must not wait for a lock.
  if (!(await findOwner(db.read))) return null;
  return db.write(async (tx) => {
    await lockNames(tx, [`staff link ${sha256Hex(token)}`]);
    const staff = await findOwner(tx);
    if (!staff) return null;
    await tx.deleteFrom("staff_links").where("token_hash", "=", sha256Hex(token)).execute();
    return startSession(tx, staff, "link", clock.now());
  });
}

export async function isSetupLink(db: Sql, token: string, now: number): Promise<boolean> {
  const link = await selectValidLink(db, token, now).select("staff_id").executeTakeFirst();
  return link?.staff_id === null && !(await hasAnyStaff(db));
}

export const firstAdminSchema = z.object({
  token: z.string(),
  name: z.string().trim().min(1, "Enter your name.").max(100, "Use a name of at most 100 characters."),
  email: z
    .string()
    .trim()
    .max(254, "That email address is too long.")
    .regex(/^[^\s@]+@[^\s@]+$/, "Enter an email address."),
  password: newPasswordSchema,
});

/** Invalidates every set-up link, and returns a session token. */
export async function createFirstAdmin(
  { db, clock, passwordCost }: StaffServices,
  { token, name, email, password }: z.infer<typeof firstAdminSchema>,
): Promise<string> {
  const requireLink = async (sql: Sql) => {
    if (await isSetupLink(sql, token, clock.now())) return;
    throw new AppError("not_found", "This set-up link has been used or has expired.");
  };
  // Check before the slow hash, so that an unauthenticated request cannot trigger it, and again under the
  // lock.
  await requireLink(db.read);
  const passwordHash = await hashPassword(password, passwordCost);

  return db.write(async (tx) => {
    await requireLink(tx);
    await tx.deleteFrom("staff_links").where("staff_id", "is", null).execute();
    const at = clock.now();
    const staff = await addStaff(tx, { email, name, role: "admin", passwordHash, actor: "system", at });
    return startSession(tx, staff, "setup", at);
  }, "exclusive");
}
