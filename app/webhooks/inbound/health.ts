// How well webhooks are arriving, for the dashboard, the doctor, alerts and metrics.

import { sql } from "kysely";
import { DAY } from "~/model/time";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import type { DeliveryOutcome, EventState } from "~db/tables/inbox";
import { selectDeliveriesFrom } from "./deliveries";
import { FAILED_SIGNATURES, notFromScanner } from "./scanners";

export type WebhookHealth = {
  state: "no_secret" | "refusing" | "dead_events" | "gaps" | "silent" | "healthy";
  /** Deliveries in the last 24 hours. */
  accepted: number;
  refused: number;
  recovered: number;
  /** Requests from scanners, which count towards nothing else here. */
  unsigned: number;
  /** Events that are being retried (`failed`) or have run out of retries (`dead`), of any age. */
  failed: number;
  dead: number;
  /** Why the newest delivery that is not from a scanner was refused, if it was. */
  refusal: string | null;
};

const countOutcomes = (...outcomes: DeliveryOutcome[]) =>
  sql<number>`count(*) filter (where outcome in (${sql.join(outcomes)}) and ${notFromScanner})`;

export async function loadWebhookHealth({
  db: { read: db },
  clock,
  settings,
}: Services): Promise<WebhookHealth> {
  const recent = selectDeliveriesFrom(db, null).where("at", ">", clock.now() - DAY);
  // Nearly all are accepted, so they are counted apart, from the index alone.
  const { accepted, lastAccepted } = await recent
    .where("outcome", "not in", ["refused", "recovered"])
    .select(({ fn }) => [
      fn.countAll<number>().as("accepted"),
      fn.max<number | null>("seq").as("lastAccepted"),
    ])
    .executeTakeFirstOrThrow();
  const { lastRefused, ...others } = await recent
    .where("outcome", "not in", ["accepted", "duplicate"])
    .select([
      countOutcomes("refused").as("refused"),
      countOutcomes("recovered").as("recovered"),
      sql<number>`count(*) filter (where not (${notFromScanner}))`.as("unsigned"),
      sql<number | null>`max(seq) filter (where outcome = 'refused' and ${notFromScanner})`.as("lastRefused"),
    ])
    .executeTakeFirstOrThrow();
  const failing = await countEventsByState(db, ["failed", "dead"]);
  const countOf = (state: EventState) => failing.find(({ label }) => label === state)?.value ?? 0;
  const refused = await db
    .selectFrom("deliveries")
    .select("message")
    .where("seq", "=", Math.max(lastAccepted ?? 0, lastRefused ?? 0))
    .where("outcome", "=", "refused")
    .executeTakeFirst();

  const counts = {
    accepted,
    ...others,
    failed: countOf("failed"),
    dead: countOf("dead"),
    refusal: refused?.message ?? null,
  };
  return { ...counts, state: settings.webhookSecrets.length > 0 ? webhookState(counts) : "no_secret" };
}

function webhookState(counts: Omit<WebhookHealth, "state">): WebhookHealth["state"] {
  if (counts.refusal !== null) return "refusing";
  if (counts.dead > 0) return "dead_events";
  if (counts.refused + counts.recovered + counts.failed > 0) return "gaps";
  return counts.accepted > 0 ? "healthy" : "silent";
}

export function countEventsByState(db: Sql, states: EventState[]) {
  return db
    .selectFrom("events")
    .select(({ fn }) => ["state as label", fn.countAll<number>().as("value")])
    .where("state", "in", states)
    .groupBy("state")
    .execute();
}

export function countRefusalsByReason(db: Sql, since: number) {
  return db
    .selectFrom("deliveries")
    .select(({ fn }) => ["refusal as label", fn.countAll<number>().as("value")])
    .where("outcome", "=", "refused")
    .where("at", ">", since)
    .groupBy("refusal")
    .execute();
}

export type SourceRow = Awaited<ReturnType<typeof listSources>>[number];

/** Lists the senders other than Stripe, with their delivery counts for the last 24 hours. */
export async function listSources({ db, clock, config, settings }: Services) {
  if (config.sources.size === 0) return [];
  const counts = await db.read
    .selectFrom("deliveries")
    .select([
      "source",
      countOutcomes("accepted").as("accepted"),
      countOutcomes("duplicate").as("duplicate"),
      countOutcomes("refused").as("refused"),
    ])
    .where("at", ">", clock.now() - DAY)
    .where("source", "is not", null)
    .groupBy("source")
    .execute();
  return [...config.sources].map(([name, { type, relay }]) => {
    const { accepted = 0, duplicate = 0, refused = 0 } = counts.find(({ source }) => source === name) ?? {};
    const url = `${settings.publicUrl ?? ""}/webhooks/${name}`;
    return { name, type, relays: relay !== undefined, url, accepted, duplicate, refused };
  });
}

export async function hasReceivedWebhook(db: Sql): Promise<boolean> {
  const webhooks = db
    .selectFrom("events")
    .select("seq")
    .where("source", "is", null)
    .where("origin", "=", "webhook");
  return (await webhooks.limit(1).executeTakeFirst()) !== undefined;
}

export function findLastDelivery(db: Sql, source: string | null, outcome: DeliveryOutcome) {
  const deliveries = selectDeliveriesFrom(db, source).select(["seq", "at"]).where("outcome", "=", outcome);
  return deliveries.orderBy("seq", "desc").limit(1).executeTakeFirst();
}

/** Oldest first. */
export function listFailedSignatures(db: Sql, source: string | null, column: "seq" | "at", after: number) {
  return selectDeliveriesFrom(db, source)
    .select(["seq", "at", "refusal", "message"])
    .where(column, ">", after)
    .where("outcome", "=", "refused")
    .where("refusal", "in", FAILED_SIGNATURES)
    .orderBy("seq")
    .execute();
}

/** Returns how many events runs have recovered since the delivery `seq`, and when the first was. */
export function countRecoveredAfter(db: Sql, seq: number) {
  return selectDeliveriesFrom(db, null)
    .select(({ fn }) => [fn.countAll<number>().as("count"), fn.min<number | null>("at").as("first")])
    .where("seq", ">", seq)
    .where("outcome", "=", "recovered")
    .executeTakeFirstOrThrow();
}

/** Returns the newest dead events, their total and the time of the last attempt. Null if there are none. */
export async function loadDeadEvents(db: Sql, limit: number) {
  const dead = db.selectFrom("events").where("events.state", "=", "dead");
  const newest = await dead.select(["id", "type", "reason"]).orderBy("seq", "desc").limit(limit).execute();
  if (newest.length === 0) return null;
  const totals = await dead
    .innerJoin("event_attempts", "event_attempts.event_id", "events.id")
    .select(({ fn }) => [fn.count<number>("events.id").distinct().as("count"), fn.max("at").as("last")])
    .executeTakeFirstOrThrow();
  return { newest, ...totals };
}

export function findLatestWebhook(db: Sql) {
  return db
    .selectFrom("deliveries")
    .innerJoin("events", "events.id", "deliveries.event_id")
    .select(["events.livemode", "events.created_at"])
    .where("deliveries.source", "is", null)
    .where("deliveries.outcome", "=", "accepted")
    .orderBy("deliveries.seq", "desc")
    .limit(1)
    .executeTakeFirst();
}
