import { sql } from "kysely";
import { z } from "zod";
import { deliveryTallies } from "./tallies";
import { earliest } from "~/model/collections";
import { type MessageState, relayDestination, STRIPE } from "~/platform/outbox/types";
import { DAY } from "~/model/time";
import { relaysIn } from "~/outbox/relays";
import type { Sql } from "~db/database";
import { type PageRequest, pageBySeq, unindexed } from "~db/paging";
import { lastAnswers } from "~/platform/outbox/responses";
import { peopleBehind } from "~/billing/accounts/people";
import { boundsOf } from "~/views/period";

const date = z.iso.date("Write a date as 2026-03-31.").optional();

/** `from` and `to` are UTC days, both included. `customer` is a Stripe customer, an account or an email. */
export const deliveryFilterSchema = z.object({
  source: z.string().optional(),
  outcome: z.enum(["accepted", "duplicate", "refused", "recovered"], "There is no such outcome.").optional(),
  state: z.enum(["pending", "processed", "ignored", "failed", "dead"], "There is no such state.").optional(),
  relay: z.enum(["failing", "delivered"], "There is no such state of a relay.").optional(),
  type: z.string().optional(),
  customer: z.string().optional(),
  from: date,
  to: date,
});
export type DeliveryFilter = z.infer<typeof deliveryFilterSchema>;

const relayStates = (relay: "failing" | "delivered"): MessageState[] =>
  relay === "failing" ? ["failed", "dead"] : [relay];

function matching(db: Sql, { source, outcome, state, relay, type, customer, from, to }: DeliveryFilter) {
  let query = db
    .selectFrom("deliveries")
    .leftJoin("events", "events.id", "deliveries.event_id")
    .leftJoin(relaysIn(db), "relays.event_id", "events.id");
  if (source)
    query = query.where(
      "deliveries.source",
      source === STRIPE ? "is" : "=",
      source === STRIPE ? null : source,
    );
  if (outcome) query = query.where("outcome", "=", outcome);
  if (state) query = query.where(unindexed("events.state"), "=", state).where("outcome", "!=", "refused");
  if (relay) query = query.where(unindexed("relays.state"), "in", relayStates(relay));
  if (type) query = query.where("deliveries.type", "=", type);
  if (customer) query = query.where("deliveries.customer", "in", payersNamed(db, customer));
  if (from) query = query.where(unindexed("at", "number"), ">=", Date.parse(from));
  if (to) query = query.where(unindexed("at", "number"), "<", Date.parse(to) + DAY);
  return query;
}

const FEW = 2000;

/**
 * Walking back from the newest delivery is quick only if many match. So if one part of the filter matches few,
 * this gives those to start from.
 */
async function fewAmong(db: Sql, { source, outcome, state, relay, type, customer }: DeliveryFilter) {
  const all = db.selectFrom("deliveries").select("deliveries.seq");
  const parts = [
    customer && all.where("customer", "in", payersNamed(db, customer)),
    state &&
      db
        .selectFrom("events")
        .innerJoin("deliveries", "event_id", "events.id")
        .select("deliveries.seq")
        .where("state", "=", state),
    relay &&
      db
        .selectFrom("messages")
        .innerJoin("deliveries", "deliveries.event_id", "messages.event_id")
        .select("deliveries.seq")
        .where("state", "in", relayStates(relay))
        .where("destination", ">", relayDestination(""))
        .where("destination", "<", relayDestination("~")),
    source && source !== STRIPE && all.where("source", "=", source),
    outcome && all.where("outcome", "=", outcome),
    type && all.where("type", "=", type),
  ];
  for (const part of parts) {
    if (!part) continue;
    const seqs = db.selectFrom(sql<{ seq: number }>`${part}`.as("part")).select("seq");
    if (!(await seqs.limit(1).offset(FEW).executeTakeFirst())) return seqs;
  }
  return null;
}

/** The lowest and highest `seq` of the period, which may have nothing. */
async function boundsOfPeriod(db: Sql, period: DeliveryFilter): Promise<[number, number]> {
  if (!period.from && !period.to) return [0, Number.MAX_SAFE_INTEGER];
  const { start, end } = boundsOf(period);
  const days = (await deliveryTallies(db)).filter(({ day }) => start <= day && day < end);
  return [earliest(days.map(({ first }) => first)) ?? 0, Math.max(0, ...days.map(({ last }) => last))];
}

/** Gives the matching deliveries below a `seq`, newest first. */
async function newestMatching(db: Sql, filter: DeliveryFilter) {
  const few = await fewAmong(db, filter);
  const [first, last] = await boundsOfPeriod(db, filter);
  const query = few ? matching(db, filter).where("deliveries.seq", "in", few) : matching(db, filter);
  return (before: number) =>
    query
      .where("deliveries.seq", ">=", first)
      .where("deliveries.seq", "<=", Math.min(last, before - 1))
      .orderBy("deliveries.seq", "desc");
}

function payersNamed(db: Sql, name: string) {
  const email = name.toLowerCase();
  const withEmail = db.selectFrom("accounts").select("id").where("email_key", "=", email);
  return db
    .selectFrom("links")
    .select("payer")
    .where((is) => is("account_id", "=", name).or("account_id", "in", withEmail))
    .union(db.selectFrom("facts").select("id as payer").where("email_key", "=", email))
    .union(db.selectNoFrom(({ val }) => val(name).as("payer")));
}

export type DeliveryRow = Awaited<ReturnType<typeof listDeliveries>>["data"][number];

export function listDeliveries(db: Sql, filter: DeliveryFilter, page: PageRequest) {
  return pageBySeq(page, async (before, limit) => {
    const rows = await (await newestMatching(db, filter))(before)
      .select("deliveries.source")
      .select(["deliveries.seq", "at", "outcome", "message", "deliveries.type", "deliveries.customer"])
      .select([
        "deliveries.event_id as event",
        "events.state",
        "events.reason",
        "relays.state as relay",
        "relays.message_id",
      ])
      .limit(limit)
      .execute();
    const personOf = await peopleBehind(
      db,
      rows.map(({ customer }) => customer),
    );
    const answers = await lastAnswers(
      db,
      rows.map(({ message_id }) => message_id),
    );
    return rows.map(({ customer, message_id, ...row }) => ({
      ...row,
      answer: answers.get(message_id) ?? null,
      person: customer ? personOf(customer) : null,
    }));
  });
}

/** The stored events that the matching deliveries carried, the last delivered first. A refused body was never stored. */
export async function eventsMatching(db: Sql, filter: DeliveryFilter, limit: number): Promise<string[]> {
  const below = await newestMatching(db, filter);
  const events = new Set<string>();
  for (let before = Number.MAX_SAFE_INTEGER; events.size < limit; ) {
    const rows = await below(before)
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

const TYPES_FROM_LAST_EVENTS = 5000;

/** Suggestions for the filter. They come from recent events only, so the page stays quick on a large inbox. */
export async function recentEventTypes(db: Sql): Promise<string[]> {
  const recent = db.selectFrom("events").select("type").orderBy("seq", "desc").limit(TYPES_FROM_LAST_EVENTS);
  const rows = await db.selectFrom(recent.as("recent")).select("type").distinct().orderBy("type").execute();
  return rows.map(({ type }) => type);
}
