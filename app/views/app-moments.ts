// The timeline's moments in the user's own app: what it answered, and what PaidUp wrote to it.

import { listAudit } from "~/platform/audit/trail";
import { groupBy } from "~/model/collections";
import { counted } from "~/model/text";
import { describeAnswer } from "~/platform/outbox/messages";
import { relaysIn } from "~/outbox/relays";
import { setsPlan } from "~/reconcile/diagnose/app-cause";
import type { Sql } from "~db/database";
import { eventPath } from "~/platform/paths";
import type { Moment } from "./timeline";

const ROWS_READ = 500;

/** An event that is retried with the same answer is one moment, at its latest try. */
export async function relayMoments(db: Sql, payers: string[]): Promise<Moment[]> {
  if (payers.length === 0) return [];
  const rows = await db
    .selectFrom("events")
    .innerJoin(relaysIn(db), "relays.event_id", "events.id")
    .innerJoin("message_attempts as attempts", "attempts.message_id", "relays.message_id")
    .select(["attempts.seq", "event_id", "type", "at", "status", "failure", "answer"])
    .where("customer", "in", payers)
    .orderBy("attempts.seq", "desc")
    .limit(ROWS_READ)
    .execute();
  const telling = rows.filter(({ type }) => setsPlan(type));
  const tries = groupBy(telling, ({ event_id, status }) => `${event_id} ${status}`);
  return [...tries.values()].flatMap(([last, ...earlier]): Moment[] => {
    if (!last) return [];
    const { seq, at, type, failure, event_id } = last;
    const times = earlier.length > 0 ? ` (${counted(earlier.length + 1, "attempt")})` : "";
    return [
      {
        key: `relay ${seq}`,
        at,
        kind: failure ? "trouble" : "event",
        title: failure ? `The app did not take ${type}` : `Relayed ${type}: ${last.status}`,
        detail: failure && describeAnswer(last) + times,
        to: eventPath(event_id),
      },
    ];
  });
}

export async function writeMoments(db: Sql, account: string | null): Promise<Moment[]> {
  if (account === null) return [];
  const entriesOf = async (action: string) =>
    (await listAudit(db, { account, action }, { limit: ROWS_READ })).data;
  const entries = [...(await entriesOf("app.written")), ...(await entriesOf("app.write_failed"))];
  return entries.map(({ seq, at, action, actor, details: { before, after, error } }) => ({
    key: `write ${seq}`,
    at: Date.parse(at),
    to: null,
    ...(action === "app.written"
      ? {
          kind: "access",
          title: `Wrote to the app: ${JSON.stringify(before)} → ${JSON.stringify(after)}`,
          detail: `By ${actor}`,
        }
      : { kind: "trouble", title: "Could not write to the app", detail: String(error) }),
  }));
}
