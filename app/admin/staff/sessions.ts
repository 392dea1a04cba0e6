import { MINUTE } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import { newToken, sha256Hex } from "~/platform/tokens";
import type { Sql } from "~db/database";
import { SESSION_IDLE_MS, SESSION_MAX_MS } from "./limits";
import type { Staff, StaffServices } from "./members";

/** Updating `seen_at` on every request would turn each page view into a write. */
const SEEN_AT_UPDATE_INTERVAL_MS = 5 * MINUTE;

/** Returns the token for the cookie. */
export async function startSession(
  tx: Sql,
  staff: Pick<Staff, "id" | "email">,
  method: "password" | "link" | "setup" | "oidc",
  at: number,
): Promise<string> {
  const token = newToken();
  await tx
    .deleteFrom("staff_sessions")
    .where("seen_at", "<=", at - SESSION_IDLE_MS)
    .execute();
  await tx
    .insertInto("staff_sessions")
    .values({ token_hash: sha256Hex(token), staff_id: staff.id, created_at: at, seen_at: at })
    .execute();
  await tx.updateTable("staff").set({ signed_in_at: at }).where("id", "=", staff.id).execute();
  await recordAudit(tx, {
    at,
    actor: staff.email,
    action: "staff.signed_in",
    subject: staff.id,
    details: { method },
  });
  return token;
}

export async function findStaffBySession({ db, clock }: StaffServices, token: string): Promise<Staff | null> {
  const now = clock.now();
  const hash = sha256Hex(token);
  const session = await db.read
    .selectFrom("staff_sessions")
    .innerJoin("staff", "staff.id", "staff_sessions.staff_id")
    .select(["staff.id", "staff.email", "staff.name", "staff.role", "seen_at"])
    .where("token_hash", "=", hash)
    .where("deactivated_at", "is", null)
    .where("seen_at", ">", now - SESSION_IDLE_MS)
    .where("staff_sessions.created_at", ">", now - SESSION_MAX_MS)
    .executeTakeFirst();
  if (!session) return null;

  const { seen_at, ...staff } = session;
  if (now - seen_at >= SEEN_AT_UPDATE_INTERVAL_MS) {
    await db.write((tx) =>
      tx.updateTable("staff_sessions").set({ seen_at: now }).where("token_hash", "=", hash).execute(),
    );
  }
  return staff;
}

export async function endSession({ db, clock }: StaffServices, token: string): Promise<void> {
  const hash = sha256Hex(token);
  // Anyone can send a cookie, so a wrong one must cause no write.
  const staff = await db.read
    .selectFrom("staff_sessions")
    .innerJoin("staff", "staff.id", "staff_sessions.staff_id")
    .select(["staff.id", "staff.email"])
    .where("token_hash", "=", hash)
    .executeTakeFirst();
  if (!staff) return;
  await db.write(async (tx) => {
    const ended = tx.deleteFrom("staff_sessions").where("token_hash", "=", hash).returning("staff_id");
    if (await ended.executeTakeFirst())
      await recordAudit(tx, {
        at: clock.now(),
        actor: staff.email,
        action: "staff.signed_out",
        subject: staff.id,
      });
  });
}

export async function endStaffSessions(tx: Sql, staffId: string, exceptToken = ""): Promise<void> {
  await tx
    .deleteFrom("staff_sessions")
    .where("staff_id", "=", staffId)
    .where("token_hash", "!=", sha256Hex(exceptToken))
    .execute();
}
