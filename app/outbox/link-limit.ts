// How much a customer may do through their link.

import { Refusal } from "~/model/refusal";
import { MINUTE } from "~/model/time";
import type { Sql } from "~db/database";
import type { Reach } from "~/webhooks/outbound/message-log";

/** Each act is an entry in the audit trail, and may be a request to someone else's server. */
export const MAX_ACTS_PER_MINUTE = 30;
const ENTRIES_LOOKED_AT = 1000;

/** Call it in the write that records the act, so that acts sent at once count each other. */
export async function assertUnhurried(tx: Sql, reach: Reach, now: number): Promise<void> {
  if (reach === "all") return;
  const entries = await tx
    .selectFrom("audit")
    .select(["at", "actor"])
    .where("account_id", "=", reach.account)
    .orderBy("seq", "desc")
    .limit(ENTRIES_LOOKED_AT)
    .execute();
  const recent = entries.filter(({ at, actor }) => actor.startsWith("link:") && at > now - MINUTE);
  if (recent.length >= MAX_ACTS_PER_MINUTE)
    throw new Refusal(
      "too_many_attempts",
      "That is too many changes in one minute. Wait a little, and try again.",
    );
}
