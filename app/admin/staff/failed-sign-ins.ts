// Puts failed sign-ins and lock-outs on the audit trail. Anyone can cause them, and the trail cannot be pruned,
// so their number is limited and nothing that was typed is stored.
import { DAY, toIso } from "~/model/time";
import { VISITOR } from "~/platform/audit/actors";
import type { AuditEntry } from "~/platform/audit/chain";
import { type AuditAction, recordAudit } from "~/platform/audit/trail";
import type { Sql } from "~db/database";
import { lockNames } from "~db/locks";
import { MAX_RECORDED_FAILURES_PER_DAY, MAX_RECORDED_LOCKOUTS_PER_DAY } from "./limits";
import type { Staff, StaffServices } from "./members";

/** Undefined if the attempt named nobody who is or was staff. All such attempts share one limit. */
type Target = Pick<Staff, "id" | "email"> | undefined;

export function recordFailedSignIn(
  services: StaffServices,
  target: Target,
  method: "password" | "link" | "oidc",
  reason: string,
): Promise<void> {
  const details = { method, reason };
  return recordWithinLimit(services, "staff.sign_in_failed", MAX_RECORDED_FAILURES_PER_DAY, target, details);
}

/** `locked` says whether the email or the network address may not try again before `until`. */
export function recordLockout(
  services: StaffServices,
  target: Target,
  locked: "email" | "address",
  until: number,
): Promise<void> {
  const details = { locked, until: toIso(until) };
  return recordWithinLimit(services, "staff.locked_out", MAX_RECORDED_LOCKOUTS_PER_DAY, target, details);
}

async function recordWithinLimit(
  { db, clock }: StaffServices,
  action: AuditAction,
  limit: number,
  target: Target,
  details: AuditEntry["details"],
): Promise<void> {
  const at = clock.now();
  const countRecent = async (sql: Sql) => {
    const latest = await sql
      .selectFrom("audit")
      .select("at")
      .where("action", "=", action)
      .where("subject", target ? "=" : "is", target?.id ?? null)
      .orderBy("seq", "desc")
      .limit(limit)
      .execute();
    return latest.filter((entry) => entry.at > at - DAY).length;
  };
  // Check with a read first, so that a flood causes no writes, which would delay grants.
  if ((await countRecent(db.read)) >= limit) return;
  await db.write(async (tx) => {
    await lockNames(tx, ["failed sign-ins"]);
    const count = await countRecent(tx);
    if (count >= limit) return;
    const note = `That is ${limit} in 24 hours. Any more in that time are not recorded.`;
    await recordAudit(tx, {
      ...{ at, actor: VISITOR, action, subject: target?.id },
      details: { email: target?.email ?? null, ...details, ...(count === limit - 1 && { note }) },
    });
  });
}
