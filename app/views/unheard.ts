import type { Sql } from "~db/database";
import { lastComparison } from "~/reconcile/runs/list";

export type Unheard = { event: string; at: number; stored: boolean; reason: string | null };

/**
 * The newest event about these payers that was refused or has not been processed, and that no run has made up for.
 * While there is one, the stored facts may be behind Stripe, and no page may say that all is well.
 */
export async function unheardEvent(db: Sql, payers: string[]): Promise<Unheard | null> {
  if (payers.length === 0) return null;
  const row = await db
    .selectFrom("deliveries")
    .leftJoin("events", "events.id", "deliveries.event_id")
    .select(["event_id", "at", "message", "events.state", "events.reason"])
    .where("deliveries.customer", "in", payers)
    .where("at", ">", (await lastComparison(db))?.startedAt ?? 0)
    .where((is) => is("events.state", "is", null).or("events.state", "in", ["failed", "dead"]))
    .orderBy("deliveries.seq", "desc")
    .limit(1)
    .executeTakeFirst();
  if (!row?.event_id) return null;
  return { event: row.event_id, at: row.at, stored: row.state !== null, reason: row.reason ?? row.message };
}
