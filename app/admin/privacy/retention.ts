// Prunes expired data in small batches. Events, facts, entitlements, the ledger, findings and the audit trail
// are never pruned.

import { type SelectQueryBuilder, sql } from "kysely";
import { SESSION_MAX_MS } from "~/admin/staff/limits";
import { DAY, HOUR } from "~/model/time";
import { getState, setState } from "~/platform/install/state";
import { enqueue } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import { pruneDeliveries } from "~/webhooks/inbound/deliveries";
import { selectEventsWithPayloadNeed, storedNoEvent } from "~/webhooks/inbound/queries";
import { tallyNextBatch } from "~/webhooks/inbound/tallies";
import type { Sql } from "~db/database";
import { dropMessageBodies, dropPayloads } from "./scrub";

export const PRUNE_BATCH = 200;
const PRUNE_EVERY_MS = HOUR;

/** Raw bodies older than `payloads` are deleted, as are log rows older than `logs`. */
type Cutoffs = { now: number; payloads: number; logs: number };

/** Returns how many rows it processed. After a full batch there may be more. */
type PruneStep = (tx: Sql, cutoffs: Cutoffs) => Promise<number>;

const STEPS: PruneStep[] = [
  prunePayloads,
  pruneMessageBodies,
  (tx, { logs }) => pruneDeliveries(tx, logs, PRUNE_BATCH),
  pruneOldest("event_attempts"),
  pruneOldest("message_attempts"),
  pruneEndedMessages,
  pruneMinorRuns,
  pruneSessions,
];

export function schedulePruning(tx: Sql, runAt: number): Promise<void> {
  return enqueue(tx, [{ job: { kind: "prune" }, runAt }]);
}

export async function pruneNextBatch({ db, clock, config }: Services): Promise<void> {
  const now = clock.now();
  const { payloadDays, logDays } = config.retention;
  const cutoffs = {
    now,
    payloads: now - payloadDays * DAY,
    logs: now - Math.max(logDays, payloadDays) * DAY,
  };
  let hasMore = await tallyNextBatch(db, now);
  for (const step of STEPS) if ((await db.write((tx) => step(tx, cutoffs))) === PRUNE_BATCH) hasMore = true;
  await db.write((tx) => schedulePruning(tx, hasMore ? now : now + PRUNE_EVERY_MS), "none");
}

type PruneCursor = "payloadsPrunedTo" | "messagesPrunedTo" | "messagesDeletedTo";

/** Returns the rows after the stored cursor, up to the first that has not expired, and advances the cursor. */
async function takeExpired<Schema, From extends keyof Schema, Row extends { seq: number }>(
  tx: Sql,
  cursor: PruneCursor,
  query: SelectQueryBuilder<Schema, From, Row>,
  isExpired: (row: Row) => boolean,
): Promise<Row[]> {
  const [seq, after] = [sql.ref<number>("seq"), (await getState(tx, cursor)) ?? 0];
  const next = await query.where(seq, ">", after).orderBy(seq).limit(PRUNE_BATCH).execute();
  const end = next.findIndex((row) => !isExpired(row));
  const expired = end === -1 ? next : next.slice(0, end);
  await setState(tx, cursor, expired.at(-1)?.seq ?? after);
  return expired;
}

function takeEndedMessages(tx: Sql, cursor: PruneCursor, cutoff: number) {
  const messages = tx.selectFrom("messages").select(["seq", "id", "channel", "created_at", "next_at"]);
  return takeExpired(
    tx,
    cursor,
    messages,
    ({ created_at, next_at }) => created_at < cutoff && next_at === null,
  );
}

/** The event's row is kept, so a redelivery with the same id is still a duplicate. */
async function prunePayloads(tx: Sql, { payloads }: Cutoffs): Promise<number> {
  const events = selectEventsWithPayloadNeed(tx);
  const old = await takeExpired(
    tx,
    "payloadsPrunedTo",
    events,
    (row) => row.received_at < payloads && !row.isNeeded,
  );
  const ids = old.map(({ id }) => id);
  await dropPayloads(tx, ids);
  return ids.length;
}

async function pruneMessageBodies(tx: Sql, { payloads }: Cutoffs): Promise<number> {
  const ids = (await takeEndedMessages(tx, "messagesPrunedTo", payloads)).map(({ id }) => id);
  await dropMessageBodies(tx, ids);
  return ids.length;
}

/** Examines only the oldest batch of rows, so the step is cheap when nothing has expired. */
function pruneOldest(table: "event_attempts" | "message_attempts"): PruneStep {
  return async (tx, { logs }) => {
    const first = tx.selectFrom(table).select("seq").orderBy("seq").limit(PRUNE_BATCH);
    return (
      await tx.deleteFrom(table).where("seq", "in", first).where("at", "<", logs).returning("seq").execute()
    ).length;
  };
}

/** A relay's row is kept with its event's, because it records that the event was sent to the app. */
async function pruneEndedMessages(tx: Sql, { logs }: Cutoffs): Promise<number> {
  const old = await takeEndedMessages(tx, "messagesDeletedTo", logs);
  const seqs = old.filter(({ channel }) => channel !== "relay").map(({ seq }) => seq);
  await tx.deleteFrom("messages").where("seq", "in", seqs).execute();
  return old.length;
}

/** Prunes dry runs, and catch-ups that found nothing. Other runs stay, because changes refer to them. */
async function pruneMinorRuns(tx: Sql, { logs }: Cutoffs): Promise<number> {
  const old = await tx
    .selectFrom("runs")
    .select("id")
    .where("kind", "in", ["catch_up", "dry_run"])
    .where("finished_at", "<", logs)
    .where(storedNoEvent)
    .limit(PRUNE_BATCH)
    .execute();
  const ids = old.map(({ id }) => id);
  const changes = tx.selectFrom("run_changes").select("seq").where("run_id", "in", ids).limit(PRUNE_BATCH);
  const deleted = await tx.deleteFrom("run_changes").where("seq", "in", changes).returning("seq").execute();
  if (deleted.length === PRUNE_BATCH) return PRUNE_BATCH;
  await tx.deleteFrom("runs").where("id", "in", ids).execute();
  return ids.length;
}

/** There are few of these rows, so they are deleted without batching. */
async function pruneSessions(tx: Sql, { now }: Cutoffs): Promise<number> {
  await tx
    .deleteFrom("staff_sessions")
    .where("created_at", "<", now - SESSION_MAX_MS)
    .execute();
  await tx.deleteFrom("staff_links").where("expires_at", "<", now).execute();
  await tx
    .deleteFrom("sign_in_attempts")
    .where("at", "<", now - DAY)
    .execute();
  return 0;
}
