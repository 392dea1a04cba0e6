import ipaddr from "ipaddr.js";
import { Refusal } from "~/model/refusal";
import { MINUTE } from "~/model/time";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { ATTEMPT_WINDOW_MS, MAX_ATTEMPTS_PER_ADDRESS, MAX_ATTEMPTS_PER_EMAIL } from "./limits";
import { findStaff, foldEmail, type Staff, type StaffServices } from "./members";
import { passwordMatches } from "./passwords";
import { startSession } from "./sessions";
import { digest } from "~/staff/tokens";

type Credentials = { email: string; password: string; address: string };
type Attempt = { email_hash: string; address_hash: string; at: number };

/** Returns a session's token. An unknown email is answered, timed and limited exactly like a wrong password. */
export function signIn(services: StaffServices, credentials: Credentials): Promise<string> {
  const wrong = new Refusal("invalid", "That email and password do not match.");
  return withPassword(services, credentials, wrong, (tx, staff) =>
    startSession(tx, staff, "password", services.clock.now()),
  );
}

/** Does `work` if the password is right, and throws `wrong` if not. */
export async function withPassword<T>(
  { db, clock }: StaffServices,
  credentials: Credentials,
  wrong: Refusal,
  work: (tx: Sql, staff: Staff) => Promise<T>,
): Promise<T> {
  const attempt = {
    email_hash: digest(foldEmail(credentials.email)),
    address_hash: digest(networkOf(credentials.address)),
    at: clock.now(),
  };
  // Whoever is over the limit costs no write, for which every grant would have to wait.
  await assertUnderLimits(db.read, attempt);
  // Counted before the slow check, so that guesses sent side by side cannot all slip under the limit.
  await db.write((tx) => countAttempt(tx, attempt));

  const staff = await findStaff(db.read, credentials.email);
  const matches = await passwordMatches(credentials.password, staff?.password_hash ?? null);
  if (!staff || !matches) throw wrong;

  return db.write(async (tx) => {
    // A reset or a deactivation may have come during the slow check.
    if ((await findStaff(tx, staff.email))?.password_hash !== staff.password_hash) throw wrong;
    await tx
      .deleteFrom("sign_in_attempts")
      .where("email_hash", "=", attempt.email_hash)
      .where("address_hash", "=", attempt.address_hash)
      .execute();
    return work(tx, staff);
  });
}

/** One subscriber to IPv6 has a whole /64 to send from. */
function networkOf(address: string): string {
  if (!ipaddr.isValid(address)) return address;
  const parsed = ipaddr.process(address);
  return parsed.kind() === "ipv6" ? parsed.toByteArray().slice(0, 8).join(" ") : parsed.toString();
}

const LIMITS = [
  ["email_hash", MAX_ATTEMPTS_PER_EMAIL],
  ["address_hash", MAX_ATTEMPTS_PER_ADDRESS],
] as const;

async function countAttempt(tx: Sql, attempt: Attempt): Promise<void> {
  await tx
    .deleteFrom("sign_in_attempts")
    .where("at", "<=", attempt.at - ATTEMPT_WINDOW_MS)
    .execute();
  await assertUnderLimits(tx, attempt);
  await tx
    .insertInto("sign_in_attempts")
    .values({ id: newId("try"), ...attempt })
    .execute();
}

async function assertUnderLimits(db: Sql, attempt: Attempt): Promise<void> {
  const windowStart = attempt.at - ATTEMPT_WINDOW_MS;
  for (const [column, most] of LIMITS) {
    const blocking = await db
      .selectFrom("sign_in_attempts")
      .select("at")
      .where(column, "=", attempt[column])
      .where("at", ">", windowStart)
      .orderBy("at", "desc")
      .limit(1)
      .offset(most - 1)
      .executeTakeFirst();
    if (!blocking) continue;
    const minutes = Math.ceil((blocking.at - windowStart) / MINUTE);
    const wait = minutes === 1 ? "a minute" : `${minutes} minutes`;
    throw new Refusal("too_many_attempts", `Too many attempts. Try again in ${wait}.`);
  }
}
