import { Refusal } from "~/model/refusal";
import { relayOf } from "~/webhooks/relay/channel";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { type PageRequest, pageBySeq, pageOfQuery } from "~db/paging";
import { describeChange } from "~/billing/entitlements/describe";
import { peopleBehind } from "~/billing/accounts/people";

const MAX_PAYLOAD_CHARACTERS = 200_000;

type Cursors = { attempts?: string; deliveries?: string };

export type EventView = Awaited<ReturnType<typeof readEvent>>;

/** An event that was only ever refused has deliveries and nothing else. */
export async function readEvent(
  db: Sql,
  id: string,
  nameOf: (plan: string) => string,
  cursors: Cursors = {},
) {
  const event = await db.selectFrom("events").selectAll().where("id", "=", id).executeTakeFirst();
  const {
    data: [lastDelivery],
  } = await deliveriesOf(db, id, { limit: 1 });
  const claimed = event ?? lastDelivery;
  if (!claimed) throw new Refusal("not_found", `PaidUp has never received an event ${id}.`);

  const { type, customer } = claimed;
  return {
    id,
    type,
    person: customer ? (await peopleBehind(db, [customer]))(customer) : null,
    event: event ?? null,
    lastDelivery,
    latestAttempts: (await attemptsAt(db, id, nameOf, {})).data,
    deliveries: await deliveriesOf(db, id, { cursor: cursors.deliveries }),
    attempts: await attemptsAt(db, id, nameOf, { cursor: cursors.attempts }),
    relay: await relayOf(db, id),
    payload: await payloadOf(db, id),
  };
}

async function attemptsAt(db: Sql, id: string, nameOf: (plan: string) => string, page: PageRequest) {
  const query = db
    .selectFrom("event_attempts as attempts")
    .leftJoin("entitlement_changes as changes", (join) =>
      join
        .onRef("changes.account_id", "=", "attempts.account_id")
        .onRef("changes.version", "=", "attempts.version"),
    )
    .select(["attempts.seq", "attempts.at", "trigger", "state", "message", "attempts.account_id as account"])
    .select(["attempts.version", "before", "after"])
    .where("event_id", "=", id)
    .orderBy("attempts.seq", "desc");
  const { data, next } = await pageBySeq(page, (before, limit) =>
    query.where("attempts.seq", "<", before).limit(limit).execute(),
  );
  const attempts = data.map(({ before, after, ...attempt }) => ({
    ...attempt,
    change: after ? describeChange(before ? fromJson(before) : null, fromJson(after), nameOf) : null,
  }));
  return { data: attempts, next };
}

/** What the newest attempt at an event did, in a sentence. */
export async function lastAttemptAt(db: Sql, id: string): Promise<string> {
  const attempts = db.selectFrom("event_attempts").select("message").where("event_id", "=", id);
  return (await attempts.orderBy("seq", "desc").limit(1).executeTakeFirst())?.message ?? "";
}

async function payloadOf(db: Sql, id: string) {
  const row = await db.selectFrom("event_payloads").selectAll().where("event_id", "=", id).executeTakeFirst();
  if (!row) return null;
  const text = readable(row.body);
  return {
    body: text.slice(0, MAX_PAYLOAD_CHARACTERS),
    cut: text.length > MAX_PAYLOAD_CHARACTERS,
    headers: fromJson(row.headers),
  };
}

/** JSON is indented. Other senders may send forms, or anything else. The decoder drops a byte order mark. */
function readable(body: Buffer): string {
  const text = new TextDecoder().decode(body);
  try {
    return JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    return text;
  }
}

function deliveriesOf(db: Sql, id: string, page: PageRequest) {
  const query = db
    .selectFrom("deliveries")
    .select(["seq", "at", "outcome", "message", "type", "customer", "bytes"])
    .where("event_id", "=", id);
  return pageOfQuery(query, page);
}
