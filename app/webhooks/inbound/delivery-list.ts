import { expressionBuilder, sql } from "kysely";
import { z } from "zod";
import { findPayersNamed } from "~/billing/accounts/lookup";
import { loadPeopleByPayer } from "~/billing/accounts/people";
import { distinct, earliest } from "~/model/collections";
import { DAY } from "~/model/time";
import { periodBounds, periodSchema } from "~/platform/days";
import { loadLastResponses } from "~/platform/outbox/responses";
import { type MessageState, relayDestination, STRIPE } from "~/platform/outbox/types";
import { loadAcceptance, relaysSubquery } from "~/webhooks/relay/messages";
import type { Sql } from "~db/database";
import { type PageRequest, pageBySeq, unindexed } from "~db/paging";
import type { Tables } from "~db/tables";
import { deliveriesOfPayers, selectDeliveriesJoinedTo } from "./log-indexes";
import { isScannerRefusal, notFromScanner } from "./scanners";
import { loadDeliveryTallies } from "./tallies";

/** `from` and `to` are UTC days, both included. `customer` is a Stripe customer, an account or an email. */
export const deliveryFilterSchema = z.object({
  source: z.string().optional(),
  outcome: z.enum(["accepted", "duplicate", "refused", "recovered"], "There is no such outcome.").optional(),
  state: z.enum(["pending", "processed", "ignored", "failed", "dead"], "There is no such state.").optional(),
  relay: z.enum(["failing", "delivered"], "There is no such state of a relay.").optional(),
  type: z.string().optional(),
  customer: z.string().optional(),
  ...periodSchema.shape,
});
export type DeliveryFilter = z.infer<typeof deliveryFilterSchema>;

/** The filter with the payers that its `customer` names. */
type DeliveryQuery = DeliveryFilter & { payers: string[] | null };

const relayStates = (relay: "failing" | "delivered"): MessageState[] =>
  relay === "failing" ? ["failed", "dead"] : [relay];

function selectDeliveries(db: Sql, { source, outcome, state, relay, type, payers, from, to }: DeliveryQuery) {
  let query = db
    .selectFrom("deliveries")
    .leftJoin("events", "events.id", "deliveries.event_id")
    .leftJoin(relaysSubquery(db), "relays.event_id", "events.id");
  if (source === STRIPE) query = query.where("deliveries.source", "is", null);
  else if (source) query = query.where("deliveries.source", "=", source);
  if (outcome) query = query.where("outcome", "=", outcome);
  if (state) query = query.where(unindexed("events.state"), "=", state).where("outcome", "!=", "refused");
  if (relay) query = query.where(unindexed("relays.state"), "in", relayStates(relay));
  if (type) query = query.where("deliveries.type", "=", type);
  if (payers) query = query.where(deliveriesOfPayers(db, payers));
  if (from) query = query.where(unindexed("at", "number"), ">=", Date.parse(from));
  if (to) query = query.where(unindexed("at", "number"), "<", Date.parse(to) + DAY);
  return query;
}

const MAX_SELECTIVE_MATCHES = 2000;

/**
 * Scanning back from the newest delivery is fast only if many deliveries match. If one condition of the
 * filter matches few, this returns a subquery of those matches to start from.
 */
async function findSelectiveSubquery(
  db: Sql,
  { source, outcome, state, relay, type, payers }: DeliveryQuery,
) {
  const all = db.selectFrom("deliveries").select("deliveries.seq");
  const is = expressionBuilder<Tables, "events" | "messages">();
  const parts = [
    payers && all.where(deliveriesOfPayers(db, payers)),
    state && selectDeliveriesJoinedTo(db, "events.id", is("events.state", "=", state)),
    relay &&
      selectDeliveriesJoinedTo(
        db,
        "messages.event_id",
        is("messages.state", "in", relayStates(relay))
          .and("destination", ">", relayDestination(""))
          .and("destination", "<", relayDestination("~")),
      ),
    source && source !== STRIPE && all.where("source", "=", source),
    outcome && all.where("outcome", "=", outcome),
    type && all.where("type", "=", type),
  ];
  for (const part of parts) {
    if (!part) continue;
    const seqs = db.selectFrom(sql<{ seq: number }>`${part}`.as("part")).select("seq");
    if (!(await seqs.limit(1).offset(MAX_SELECTIVE_MATCHES).executeTakeFirst())) return seqs;
  }
  return null;
}

/** Returns the lowest and highest `seq` in the period, or [0, 0] if the period has no deliveries. */
async function loadSeqBounds(db: Sql, period: DeliveryFilter): Promise<[number, number]> {
  if (!period.from && !period.to) return [0, Number.MAX_SAFE_INTEGER];
  const { start, end } = periodBounds(period);
  const days = (await loadDeliveryTallies(db)).filter(({ day }) => start <= day && day < end);
  return [earliest(days.map(({ first }) => first)) ?? 0, Math.max(0, ...days.map(({ last }) => last))];
}

/** Returns a function that selects the matching deliveries below a `seq`, newest first. */
async function buildPageQuery(db: Sql, typed: DeliveryFilter) {
  const filter = { ...typed, payers: typed.customer ? await findPayersNamed(db, typed.customer) : null };
  const selective = await findSelectiveSubquery(db, filter);
  const [first, last] = await loadSeqBounds(db, filter);
  const query = selective
    ? selectDeliveries(db, filter).where("deliveries.seq", "in", selective)
    : selectDeliveries(db, filter);
  return (before: number) =>
    query
      .where("deliveries.seq", ">=", first)
      .where("deliveries.seq", "<=", Math.min(last, before - 1))
      .orderBy("deliveries.seq", "desc");
}

export type DeliveryRow = Awaited<ReturnType<typeof listDeliveries>>["data"][number];

export function listDeliveries(db: Sql, filter: DeliveryFilter, page: PageRequest) {
  return pageBySeq(page, async (before, limit) => {
    const rows = await (await buildPageQuery(db, filter))(before)
      .select([
        "deliveries.source",
        "deliveries.seq",
        "at",
        "outcome",
        "refusal",
        "message",
        "deliveries.type",
      ])
      .select(["deliveries.customer", "deliveries.event_id as event", "events.state", "events.reason"])
      .select(["relays.state as relay", "relays.message_id"])
      .limit(limit)
      .execute();
    const personOf = await loadPeopleByPayer(
      db,
      rows.map(({ customer }) => customer),
    );
    const responses = await loadLastResponses(
      db,
      rows.map(({ message_id }) => message_id),
    );
    const accepted = await loadAcceptance(db, distinct(rows.map(({ event }) => event)));
    return rows.map(({ customer, message_id, refusal, ...row }) => ({
      ...row,
      isFromScanner: isScannerRefusal(refusal),
      wasAccepted: accepted.get(row.event) ?? null,
      answer: responses.get(message_id) ?? null,
      person: customer ? personOf(customer) : null,
    }));
  });
}

/** The stored events of the matching deliveries, last delivered first. A refused delivery has none. */
export async function listMatchingEventIds(
  db: Sql,
  filter: DeliveryFilter,
  limit: number,
): Promise<string[]> {
  const pageBefore = await buildPageQuery(db, filter);
  const events = new Set<string>();
  for (let before = Number.MAX_SAFE_INTEGER; events.size < limit; ) {
    const rows = await pageBefore(before)
      .select(["events.id", "deliveries.seq"])
      .where("events.id", "is not", null)
      .limit(limit)
      .execute();
    for (const { id } of rows) if (id) events.add(id);
    if (rows.length < limit) break;
    before = rows.at(-1)?.seq ?? 0;
  }
  return [...events].slice(0, limit);
}

const RECENT_DELIVERIES_SAMPLED = 5000;

/** Suggestions for the type filter. Only recent deliveries are read, so the page stays fast on a large log. */
export async function listRecentEventTypes(db: Sql): Promise<string[]> {
  const recent = db
    .selectFrom("deliveries")
    .select("type")
    .where(notFromScanner)
    .orderBy("seq", "desc")
    .limit(RECENT_DELIVERIES_SAMPLED);
  const rows = await db.selectFrom(recent.as("recent")).select("type").distinct().orderBy("type").execute();
  return distinct(rows.map(({ type }) => type));
}
