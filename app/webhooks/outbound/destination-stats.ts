// Names and delivery statistics of the outbox's destinations.

import { distinct } from "~/model/collections";
import { DAY } from "~/model/time";
import { describeSendResult, findLatestAttempt } from "~/platform/outbox/messages";
import { relayDestination, STRIPE_RELAY } from "~/platform/outbox/types";
import type { Services } from "~/platform/services";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { UNDELIVERED } from "./message-log";

const STATS_WINDOW_MS = 7 * DAY;
const MAX_ATTEMPTS_READ = 1000;

const NAMES = new Map([
  [STRIPE_RELAY, "Your app"],
  ["slack", "Slack"],
  ["mail", "Mail to staff"],
  ["dunning", "Mail to customers"],
]);

/** Loads the names in bulk, and returns a function that gives a destination's display name. */
export async function loadDestinationNames(db: Sql, rows: { destination: string }[]) {
  const endpoints = await inChunks(distinct(rows.map(({ destination }) => destination)), (chunk) =>
    db.selectFrom("endpoints").select(["id", "url"]).where("id", "in", chunk).execute(),
  );
  // Strip the query string, which may contain the receiver's token, because these names appear in alerts.
  const names = new Map([
    ...NAMES,
    ...endpoints.map(({ id, url }) => [id, url.replace(/\?.*/, "")] as const),
  ]);
  return (destination: string) =>
    names.get(destination) ?? destination.replace(relayDestination(""), "Your app, from ");
}

export type DestinationStats = Awaited<ReturnType<typeof loadDestinationStats>>;

/** Covers the last 1,000 attempts within a week. Latency counts only the attempts that got a response. */
export async function loadDestinationStats(db: Sql, destination: string, now: number) {
  const attempts = await db
    .selectFrom("message_attempts")
    .select(["status", "failure", "duration_ms"])
    .where("destination", "=", destination)
    .where("at", ">", now - STATS_WINDOW_MS)
    .orderBy("at", "desc")
    .limit(MAX_ATTEMPTS_READ)
    .execute();
  const states = await db
    .selectFrom("messages")
    .select(({ fn }) => ["state", fn.countAll().as("count")])
    .where("state", "in", UNDELIVERED)
    .where("destination", "=", destination)
    .groupBy("state")
    .execute();

  const inState = (state: string) => Number(states.find((row) => row.state === state)?.count ?? 0);
  const durations = attempts.flatMap(({ status, duration_ms }) => (status === null ? [] : [duration_ms]));
  durations.sort((a, b) => a - b);
  const percentile = (share: number) => durations[Math.ceil(share * durations.length) - 1] ?? null;
  const succeeded = attempts.filter(({ failure }) => failure === null).length;
  return {
    attempts: attempts.length,
    successRate: attempts.length > 0 ? succeeded / attempts.length : null,
    medianMs: percentile(0.5),
    p95Ms: percentile(0.95),
    waiting: inState("pending") + inState("failed"),
    dead: inState("dead"),
  };
}

export type DestinationRow = DestinationStats & { destination: string; name: string };

export async function loadDestinationRows(
  db: Sql,
  destinations: string[],
  now: number,
): Promise<DestinationRow[]> {
  const rows = destinations.map((destination) => ({ destination }));
  const nameOf = await loadDestinationNames(db, rows);
  return Promise.all(
    destinations.map(async (destination) => ({
      destination,
      name: nameOf(destination),
      ...(await loadDestinationStats(db, destination, now)),
    })),
  );
}

/** Lists the destinations that belong to the operator rather than to an account. */
export async function listOperatorDestinations({ db, config }: Services): Promise<string[]> {
  const { app, alerts, mail, dunning, sources } = config;
  const relays = [...sources].map(([name, { relay }]) => [relayDestination(name), relay] as const);
  const inUse = {
    [STRIPE_RELAY]: app.relay,
    ...Object.fromEntries(relays),
    slack: alerts.slack,
    mail,
    dunning: dunning.enabled,
  };
  const endpoints = await db.read
    .selectFrom("endpoints")
    .select("id")
    .where("account_id", "is", null)
    .where("deleted_at", "is", null)
    .orderBy("seq")
    .execute();
  return [
    ...endpoints.map(({ id }) => id),
    ...Object.entries(inUse).flatMap(([destination, set]) => (set ? [destination] : [])),
  ];
}

/** Returns the destinations whose latest attempt failed. */
export async function listFailingDestinations(db: Sql, destinations: string[]) {
  const failing = [];
  for (const destination of destinations) {
    const last = await findLatestAttempt(db, destination);
    if (last?.failure) failing.push({ destination, answer: describeSendResult(last) });
  }
  const nameOf = await loadDestinationNames(db, failing);
  return failing.map((row) => ({ ...row, name: nameOf(row.destination) }));
}
