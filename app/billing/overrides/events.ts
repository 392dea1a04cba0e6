import { recordAudit } from "~/platform/audit/trail";
import { overrideEvent } from "~/platform/outbox/payloads";
import { publishEvents } from "~/platform/outbox/publish";
import type { Sql } from "~db/database";

export async function publishOverrideEvent(
  tx: Sql,
  type: Parameters<typeof overrideEvent>[0],
  id: string,
  now: number,
) {
  const overrides = await tx.selectFrom("overrides").selectAll().where("id", "=", id).execute();
  await publishEvents(tx, now, overrides, (override) => overrideEvent(type, override));
}

export async function endExpiredOverride(
  tx: Sql,
  account: string | null,
  { id, expiresAt }: { id: string; expiresAt: number },
  now: number,
) {
  await tx.updateTable("overrides").set({ ended_at: expiresAt }).where("id", "=", id).execute();
  await recordAudit(tx, { at: now, actor: "system", action: "override.expired", account, subject: id });
  await publishOverrideEvent(tx, "override.expired", id, now);
}
