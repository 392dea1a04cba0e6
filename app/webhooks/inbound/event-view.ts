import { loadPeopleByPayer } from "~/billing/accounts/people";
import { describeChange } from "~/billing/entitlements/describe";
import { loadLinks } from "~/billing/links/links";
import { distinct } from "~/model/collections";
import { accountsOf } from "~/model/links";
import { AppError } from "~/platform/errors";
import { findRelay, loadAcceptance } from "~/webhooks/relay/messages";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { type PageRequest, pageBySeq, pageOfQuery } from "~db/paging";
import { contains } from "~db/text";
import { summarizeEvent } from "./event-summary";
import { type EventRow, findEvent } from "./events";
import { deliveriesOfEvents } from "./log-indexes";

const MAX_PAYLOAD_CHARACTERS = 200_000;

type Cursors = { attempts?: string; deliveries?: string };

export type EventView = Awaited<ReturnType<typeof loadEventView>>;

/** If every delivery of the event was refused, the view has the deliveries but no stored event. */
export async function loadEventView(
  db: Sql,
  idOrTwinId: string,
  nameOf: (plan: string) => string,
  cursors: Cursors = {},
) {
  const event = await findEvent(db, idOrTwinId);
  const id = event?.id ?? idOrTwinId;
  const [lastDelivery] = (await listEventDeliveries(db, id, { limit: 1 })).data;
  const eventOrDelivery = event ?? lastDelivery;
  if (!eventOrDelivery) throw new AppError("not_found", `PaidUp has never received an event ${id}.`);

  const { type, customer } = eventOrDelivery;
  const latest = (await listEventAttempts(db, id, nameOf, {})).data;
  const found = await findRelay(db, id);
  const relay = found && { ...found, wasAccepted: (await loadAcceptance(db, [id])).get(id) === true };
  const messages = latest.map(({ message }) => message);
  return {
    id,
    type,
    summary: event
      ? summarizeEvent({ event, messages, changes: await listChanges(db, event, latest, nameOf), relay })
      : null,
    person: customer ? (await loadPeopleByPayer(db, [customer]))(customer) : null,
    event: event ?? null,
    lastDelivery,
    lastMessage: messages[0] ?? null,
    deliveries: await listEventDeliveries(db, id, { cursor: cursors.deliveries }),
    attempts: await listEventAttempts(db, id, nameOf, { cursor: cursors.attempts }),
    relay,
    payload: await loadPayload(db, id),
  };
}

async function listEventAttempts(db: Sql, id: string, nameOf: (plan: string) => string, page: PageRequest) {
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

/**
 * Describes the changes of access that the attempts made, oldest first. Also those that name the event as their
 * cause, which come from a read that followed it, or concern another account of a shared customer.
 */
async function listChanges(
  db: Sql,
  event: EventRow,
  attempts: { account: string | null; version: number | null }[],
  nameOf: (plan: string) => string,
): Promise<string[]> {
  const [link] = await loadLinks(db, "payer", distinct([event.customer]));
  const accounts = distinct([...attempts.map(({ account }) => account), ...accountsOf(link)]);
  if (accounts.length === 0) return [];
  const rows = await db
    .selectFrom("entitlement_changes")
    .select(["before", "after"])
    .where("account_id", "in", accounts)
    .where((is) =>
      is.or([
        contains(db, "cause", JSON.stringify(event.id)),
        ...attempts.flatMap(({ account, version }) =>
          account === null || version === null
            ? []
            : is("account_id", "=", account).and("version", "=", version),
        ),
      ]),
    )
    .orderBy("at")
    .orderBy("version")
    .execute();
  return rows.map(({ before, after }) =>
    describeChange(before ? fromJson(before) : null, fromJson(after), nameOf),
  );
}

export function loadLastAttempt(db: Sql, id: string) {
  const attempts = db.selectFrom("event_attempts").select(["message", "version"]).where("event_id", "=", id);
  return attempts.orderBy("seq", "desc").limit(1).executeTakeFirst();
}

async function loadPayload(db: Sql, id: string) {
  const row = await db.selectFrom("event_payloads").selectAll().where("event_id", "=", id).executeTakeFirst();
  if (!row) return null;
  const text = formatPayload(row.body);
  return {
    body: text.slice(0, MAX_PAYLOAD_CHARACTERS),
    cut: text.length > MAX_PAYLOAD_CHARACTERS,
    headers: fromJson(row.headers),
  };
}

/** Indents JSON, and leaves other bodies, such as forms, as they are. Drops a byte order mark. */
function formatPayload(body: Buffer): string {
  const text = new TextDecoder().decode(body);
  try {
    return JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    return text;
  }
}

function listEventDeliveries(db: Sql, id: string, page: PageRequest) {
  const query = db
    .selectFrom("deliveries")
    .select(["seq", "at", "outcome", "refusal", "message", "type", "customer", "bytes"])
    .where(deliveriesOfEvents(db, [id]));
  return pageOfQuery(query, page);
}
