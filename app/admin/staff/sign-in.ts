import ipaddr from "ipaddr.js";
import { MINUTE } from "~/model/time";
import { AppError } from "~/platform/errors";
import { sha256Hex } from "~/platform/tokens";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { lockNames } from "~db/locks";
import { recordFailedSignIn, recordLockout } from "./failed-sign-ins";
import { MAX_ATTEMPTS_PER_ADDRESS, MAX_ATTEMPTS_PER_EMAIL, SIGN_IN_WINDOW_MS } from "./limits";
import { findStaff, normalizeStaffEmail, type Staff, type StaffRow, type StaffServices } from "./members";
import { passwordMatches } from "./passwords";
import { startSession } from "./sessions";

type Credentials = { email: string; password: string; address: string };
type Attempt = { email_hash: string; address_hash: string; at: number };

/** Returns a session token. An unknown email gets the message, timing and limit of a wrong password. */
export function signIn(services: StaffServices, credentials: Credentials): Promise<string> {
  const wrongPasswordError = new AppError("invalid", "That email and password do not match.");
  return withVerifiedPassword(services, credentials, wrongPasswordError, (tx, staff) =>
    startSession(tx, staff, "password", services.clock.now()),
  );
}

/** Runs `work` if the password is correct, and throws `wrongPasswordError` otherwise. */
export async function withVerifiedPassword<T>(
  services: StaffServices,
  credentials: Credentials,
  wrongPasswordError: AppError,
  work: (tx: Sql, staff: Staff) => Promise<T>,
): Promise<T> {
  const { db, clock, passwordCost } = services;
  const attempt = {
    email_hash: sha256Hex(normalizeStaffEmail(credentials.email)),
    address_hash: sha256Hex(networkOf(credentials.address)),
    at: clock.now(),
  };
  // Check with a read first, so that a client over the limit causes no writes, which would delay grants.
  await assertUnderLimits(db.read, attempt);
  // Record the attempt before the slow hash, so that concurrent guesses cannot all pass the limit.
  const lockouts = await db.write((tx) => recordSignInAttempt(tx, attempt));

  const staff = await findStaff(db.read, credentials.email);
  const matches = await passwordMatches(credentials.password, staff?.password_hash ?? null, passwordCost);
  if (!staff || !matches) {
    await recordFailedSignIn(services, staff, "password", explainMismatch(staff));
    for (const { locked, until } of lockouts)
      await recordLockout(services, locked === "email" ? staff : undefined, locked, until);
    throw wrongPasswordError;
  }

  return db.write(async (tx) => {
    await lockNames(tx, [`sign-in ${attempt.email_hash}`]);
    // The password may have been reset, or the staff member deactivated, during the slow hash.
    if ((await findStaff(tx, staff.email))?.password_hash !== staff.password_hash) throw wrongPasswordError;
    await tx
      .deleteFrom("sign_in_attempts")
      .where("email_hash", "=", attempt.email_hash)
      .where("address_hash", "=", attempt.address_hash)
      .execute();
    return work(tx, staff);
  });
}

function explainMismatch(staff: StaffRow | undefined): string {
  if (!staff) return "The email is not that of staff.";
  if (staff.deactivated_at !== null) return "They are deactivated.";
  return staff.password_hash === null ? "They have no password." : "The password was wrong.";
}

/** Groups IPv6 addresses by /64, since one subscriber can send from any address in it. */
function networkOf(address: string): string {
  if (!ipaddr.isValid(address)) return address;
  const parsed = ipaddr.process(address);
  return parsed.kind() === "ipv6" ? parsed.toByteArray().slice(0, 8).join(" ") : parsed.toString();
}

const LIMITS = [
  ["email", MAX_ATTEMPTS_PER_EMAIL],
  ["address", MAX_ATTEMPTS_PER_ADDRESS],
] as const;

type Lockout = { locked: "email" | "address"; until: number };

/** Returns the lock-outs that begin if this attempt fails. */
async function recordSignInAttempt(tx: Sql, attempt: Attempt): Promise<Lockout[]> {
  await lockNames(tx, [`sign-in ${attempt.email_hash}`, `sign-in ${attempt.address_hash}`]);
  await tx
    .deleteFrom("sign_in_attempts")
    .where("at", "<=", attempt.at - SIGN_IN_WINDOW_MS)
    .execute();
  await assertUnderLimits(tx, attempt);
  await tx
    .insertInto("sign_in_attempts")
    .values({ id: newId("try"), ...attempt })
    .execute();
  return listLockouts(tx, attempt);
}

async function listLockouts(db: Sql, attempt: Attempt): Promise<Lockout[]> {
  const lockouts: Lockout[] = [];
  for (const [locked, limit] of LIMITS) {
    const blocking = await db
      .selectFrom("sign_in_attempts")
      .select("at")
      .where(`${locked}_hash`, "=", attempt[`${locked}_hash`])
      .where("at", ">", attempt.at - SIGN_IN_WINDOW_MS)
      .orderBy("at", "desc")
      .limit(1)
      .offset(limit - 1)
      .executeTakeFirst();
    if (blocking) lockouts.push({ locked, until: blocking.at + SIGN_IN_WINDOW_MS });
  }
  return lockouts;
}

async function assertUnderLimits(db: Sql, attempt: Attempt): Promise<void> {
  const ends = (await listLockouts(db, attempt)).map(({ until }) => until);
  if (ends.length === 0) return;
  const minutes = Math.ceil((Math.max(...ends) - attempt.at) / MINUTE);
  const wait = minutes === 1 ? "a minute" : `${minutes} minutes`;
  throw new AppError("too_many_attempts", `Too many attempts. Try again in ${wait}.`);
}
