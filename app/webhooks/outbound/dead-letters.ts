// Replays or abandons messages, singly or by filter.

import { distinct } from "~/model/collections";
import { type AuditAction, recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { pauseDestination } from "~/platform/outbox/destinations";
import { endMessages, type Message, requeueMessages, wakeDestinations } from "~/platform/outbox/messages";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { enforceLinkRateLimit } from "./customer-links";
import { lockEndpoints } from "./endpoints";
import { getMessage, type MessageQuery, type OutboxScope, selectMessages, UNDELIVERED } from "./message-log";

/** A replay or abandon affects at most this many messages, oldest first. Repeat it for the rest. */
export const MAX_MESSAGES_PER_ACTION = 10_000;

/** A filter with neither an id nor a state selects the dead-letter list. */
const withDefaultState = (filter: MessageQuery): MessageQuery =>
  filter.id === undefined ? { ...filter, state: filter.state ?? "dead" } : filter;

export function selectClosedEndpoints(db: Sql) {
  return db
    .selectFrom("endpoints")
    .select("id")
    .where((is) => is("disabled_at", "is not", null).or("deleted_at", "is not", null));
}

/** Excludes a delivered dunning mail, so that a customer gets one mail per payment attempt. */
export function selectReplayableMessages(db: Sql, scope: OutboxScope, filter: MessageQuery) {
  return selectMessages(db, scope, withDefaultState(filter))
    .where("state", "!=", "pending")
    .where("destination", "not in", selectClosedEndpoints(db))
    .where((is) => is("channel", "!=", "dunning").or("state", "!=", "delivered"));
}

export function selectAbandonableMessages(db: Sql, scope: OutboxScope, filter: MessageQuery) {
  return selectMessages(db, scope, withDefaultState(filter)).where("state", "in", UNDELIVERED);
}

const oldestOf = (matching: ReturnType<typeof selectMessages>) =>
  matching.select("seq").orderBy("seq").limit(MAX_MESSAGES_PER_ACTION);

/** Sends the matching messages again now, with the same id and body. Returns how many were queued. */
export const replayMessages = defineMessageAction(
  "message.replayed",
  whyNotReplayed,
  async (tx, scope, filter, now) => {
    const rows = await requeueMessages(tx, oldestOf(selectReplayableMessages(tx, scope, filter)), now);
    for (const destination of distinct(rows.map((row) => row.destination))) {
      await pauseDestination(tx, destination, 0);
      await wakeDestinations(tx, [{ destination, next_at: now }]);
    }
    return rows.length;
  },
);

function whyNotReplayed({ state, channel }: Message): string {
  if (state === "pending") return "It is about to be sent.";
  return channel === "dunning"
    ? "The customer already has this mail."
    : "Its endpoint is disabled or deleted.";
}

/** Stops retrying the matching messages, and returns how many. They can still be replayed. */
export const abandonMessages = defineMessageAction(
  "message.abandoned",
  ({ state }) => `This message is already ${state}.`,
  (tx, scope, filter, now) =>
    endMessages(tx, oldestOf(selectAbandonableMessages(tx, scope, filter)), "abandoned", now),
);

/** `change` returns how many messages it changed. `whyNot` is the error if the one message named was not. */
function defineMessageAction(
  action: AuditAction,
  whyNot: (message: Message) => string,
  change: (tx: Sql, scope: OutboxScope, filter: MessageQuery, now: number) => Promise<number>,
) {
  return (
    { db, clock }: Services,
    scope: OutboxScope,
    filter: MessageQuery,
    actor: string,
  ): Promise<number> => {
    const { id: subject, account: named = [], ...range } = withDefaultState(filter);
    const [first, second] = [named].flat();
    const filteredAccount = second === undefined ? first : undefined;
    return db.write(async (tx) => {
      const at = clock.now();
      await lockEndpoints(tx);
      await enforceLinkRateLimit(tx, scope, at);
      const message = subject === undefined ? null : await getMessage(tx, scope, subject);
      const count = await change(tx, scope, filter, at);
      if (count === 0 && message) throw new AppError("conflict", whyNot(message));
      if (count === 0) return 0;

      const account = scope === "all" ? (message?.account_id ?? filteredAccount) : scope.account;
      const details = message ? { type: message.type } : { count, ...range };
      await recordAudit(tx, { at, actor, action, account, subject, details });
      return count;
    });
  };
}
