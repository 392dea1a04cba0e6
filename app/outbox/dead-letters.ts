// Replays and abandons messages, one or a range at a time.

import { type AuditAction, recordAct } from "~/platform/audit/trail";
import { parseInput } from "~/platform/validation";
import { distinct } from "~/model/collections";
import type { MessageState } from "~/platform/outbox/types";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { assertUnhurried } from "./link-limit";
import { type MessageFilter, messageById, messageFilter, messagesMatching, type Reach } from "~/webhooks/outbound/message-log";
import { ended, type Message, wakeDestinations } from "~/platform/outbox/messages";
import { pause } from "~/platform/outbox/destinations";

/** The oldest go first, and the same act again takes the rest. */
export const MAX_MESSAGES_AT_ONCE = 10_000;

const UNDELIVERED: MessageState[] = ["pending", "failed", "dead"];

/** A range with no state means the dead-letter list. */
const rangeOf = (filter: MessageFilter): MessageFilter =>
  filter.id === undefined ? { ...filter, state: filter.state ?? "dead" } : filter;

export function closedEndpoints(db: Sql) {
  return db
    .selectFrom("endpoints")
    .select("id")
    .where((is) => is("disabled_at", "is not", null).or("deleted_at", "is not", null));
}

/** A customer is mailed once for each attempt, whoever asks. */
export function replayable(db: Sql, reach: Reach, filter: MessageFilter) {
  return messagesMatching(db, reach, rangeOf(filter))
    .where("state", "!=", "pending")
    .where("destination", "not in", closedEndpoints(db))
    .where((is) => is("channel", "!=", "dunning").or("state", "!=", "delivered"));
}

export function abandonable(db: Sql, reach: Reach, filter: MessageFilter) {
  return messagesMatching(db, reach, rangeOf(filter)).where("state", "in", UNDELIVERED);
}

/** Each is sent now, with its id and body unchanged and a fresh count of attempts. Returns how many. */
export function replayMessages(services: Services, reach: Reach, input: unknown, actor: string) {
  const filter = parseInput(messageFilter, input);
  return services.db.write(async (tx) => {
    const now = services.clock.now();
    await assertUnhurried(tx, reach, now);
    const one = filter.id === undefined ? null : await messageById(tx, reach, filter.id);
    const again = { attempts: 0, queued_at: now, next_at: now, ended_at: null, note: null };
    const rows = await oldestOf(tx, replayable(tx, reach, filter))
      .set({ state: "pending", ...again })
      .returning("destination")
      .execute();
    if (one && rows.length === 0) throw new Refusal("conflict", whyNotReplayed(one));

    for (const destination of distinct(rows.map((row) => row.destination))) {
      await pause(tx, destination, 0);
      await wakeDestinations(tx, [{ destination, next_at: now }]);
    }
    return audit(tx, "message.replayed", { filter, one, reach, count: rows.length, actor, at: now });
  });
}

function whyNotReplayed({ state, channel }: Message): string {
  if (state === "pending") return "It is about to be sent.";
  return channel === "dunning"
    ? "The customer already has this mail."
    : "Its endpoint is disabled or deleted.";
}

/** They stay in the log, and can still be replayed. Returns how many. */
export function abandonMessages(services: Services, reach: Reach, input: unknown, actor: string) {
  const filter = parseInput(messageFilter, input);
  return services.db.write(async (tx) => {
    const at = services.clock.now();
    await assertUnhurried(tx, reach, at);
    const one = filter.id === undefined ? null : await messageById(tx, reach, filter.id);
    const rows = await oldestOf(tx, abandonable(tx, reach, filter))
      .set(ended("abandoned", at))
      .returning("seq")
      .execute();
    if (one && rows.length === 0) throw new Refusal("conflict", `This message is already ${one.state}.`);
    return audit(tx, "message.abandoned", { filter, one, reach, count: rows.length, actor, at });
  });
}

function oldestOf(tx: Sql, matching: ReturnType<typeof messagesMatching>) {
  return tx
    .updateTable("messages")
    .where("seq", "in", matching.select("seq").orderBy("seq").limit(MAX_MESSAGES_AT_ONCE));
}

type Done = {
  filter: MessageFilter;
  one: Message | null;
  reach: Reach;
  count: number;
  actor: string;
  at: number;
};

async function audit(tx: Sql, action: AuditAction, { filter, one, reach, count, actor, at }: Done) {
  if (count === 0) return 0;
  const { id: subject, account: named, ...range } = rangeOf(filter);
  const account = reach === "all" ? (one?.account_id ?? named) : reach.account;
  await recordAct(tx, {
    at,
    actor,
    action,
    account,
    subject,
    details: one ? { type: one.type } : { count, ...range },
  });
  return count;
}
