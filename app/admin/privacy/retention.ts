// Prunes what is past its time, a small batch at a time. Events, facts, entitlements, the ledger, findings
// and the audit trail are never pruned.
import { tallySome } from "~/webhooks/inbound/tallies";
import { recall, remember } from "~/platform/install/state";
import { enqueue } from "~/jobs/queue";
import type { Handlers } from "~/platform/jobs/worker";
import { DAY, HOUR } from "~/model/time";
import type { Services } from "~/services";
import { SESSION_MAX_MS } from "~/admin/staff/limits";
import type { Sql } from "~db/database";
import { dropMessageBodies, dropPayloads, eventsWithNeed } from "~/data/bodies";

export const PRUNE_BATCH = 200;
const PRUNE_EVERY_MS = HOUR;

/** Raw text from before `payloads` goes, and log rows from before `logs`. */
type Cutoffs = { now: number; payloads: number; logs: number };

/** Returns how many rows it dealt with. After a full batch there may be more. */
type Step = (tx: Sql, cutoffs: Cutoffs) => Promise<number>;

const STEPS: Step[] = [
  payloads,
  messageBodies,
  oldestOf("deliveries"),
  oldestOf("event_attempts"),
  oldestOf("message_attempts"),
  endedMessages,
  minorRuns,
  sessions,
];

export function schedulePruning(tx: Sql, runAt: number): Promise<void> {
  return enqueue(tx, [{ job: { kind: "prune" }, runAt }]);
}

export const pruneJobs: Pick<Handlers, "prune"> = {
  prune: { maxAttempts: Infinity, run: pruneSome },
};

async function pruneSome({ db, clock, config }: Services): Promise<void> {
  const now = clock.now();
  const { payloadDays, logDays } = config.retention;
  const cutoffs = {
    now,
    payloads: now - payloadDays * DAY,
    logs: now - Math.max(logDays, payloadDays) * DAY,
  };
  let hasMore = await tallySome(db, now);
  for (const step of STEPS)
    if ((await db.write((tx) => step(tx, cutoffs), "locking")) === PRUNE_BATCH) hasMore = true;
  await db.write((tx) => schedulePruning(tx, hasMore ? now : now + PRUNE_EVERY_MS), "independent");
}

function takeWhile<Row>(rows: Row[], isOver: (row: Row) => boolean): Row[] {
  const end = rows.findIndex((row) => !isOver(row));
  return end === -1 ? rows : rows.slice(0, end);
}

/** The event's row stays, so the same id is still a duplicate. */
async function payloads(tx: Sql, cutoffs: Cutoffs): Promise<number> {
  const after = (await recall(tx, "payloadsPrunedTo")) ?? 0;
  const next = await eventsWithNeed(tx).where("seq", ">", after).orderBy("seq").limit(PRUNE_BATCH).execute();
  const old = takeWhile(next, ({ received_at, isNeeded }) => received_at < cutoffs.payloads && !isNeeded);
  await dropPayloads(
    tx,
    old.map(({ id }) => id),
  );
  await remember(tx, "payloadsPrunedTo", old.at(-1)?.seq ?? after);
  return old.length;
}

async function messageBodies(tx: Sql, cutoffs: Cutoffs): Promise<number> {
  const after = (await recall(tx, "messagesPrunedTo")) ?? 0;
  const query = tx
    .selectFrom("messages")
    .select(["seq", "id", "created_at", "next_at"])
    .where("seq", ">", after);
  const next = await query.orderBy("seq").limit(PRUNE_BATCH).execute();
  const old = takeWhile(next, ({ created_at, next_at }) => created_at < cutoffs.payloads && next_at === null);
  await dropMessageBodies(
    tx,
    old.map(({ id }) => id),
  );
  await remember(tx, "messagesPrunedTo", old.at(-1)?.seq ?? after);
  return old.length;
}

/** Only the first rows are looked at, so finding nothing to do costs nothing. */
function oldestOf(table: "deliveries" | "event_attempts" | "message_attempts"): Step {
  return async (tx, { logs }) => {
    const first = tx.selectFrom(table).select("seq").orderBy("seq").limit(PRUNE_BATCH);
    return (
      await tx.deleteFrom(table).where("seq", "in", first).where("at", "<", logs).returning("seq").execute()
    ).length;
  };
}

/** A relay's row stays with its event's: it says that the app was sent it. */
async function endedMessages(tx: Sql, { logs }: Cutoffs): Promise<number> {
  const after = (await recall(tx, "messagesDeletedTo")) ?? 0;
  const query = tx
    .selectFrom("messages")
    .select(["seq", "channel", "created_at", "next_at"])
    .where("seq", ">", after);
  const next = await query.orderBy("seq").limit(PRUNE_BATCH).execute();
  const old = takeWhile(next, ({ created_at, next_at }) => created_at < logs && next_at === null);
  const seqs = old.filter(({ channel }) => channel !== "relay").map(({ seq }) => seq);
  await tx.deleteFrom("messages").where("seq", "in", seqs).execute();
  await remember(tx, "messagesDeletedTo", old.at(-1)?.seq ?? after);
  return old.length;
}

/** Dry runs, and catch-ups that found nothing. The others are named as the cause of changes. */
async function minorRuns(tx: Sql, { logs }: Cutoffs): Promise<number> {
  const old = await tx
    .selectFrom("runs")
    .select("id")
    .where("kind", "in", ["catch_up", "dry_run"])
    .where("finished_at", "<", logs)
    .where((eb) =>
      eb.not(eb.exists(eb.selectFrom("events").select("seq").whereRef("run_id", "=", "runs.id"))),
    )
    .limit(PRUNE_BATCH)
    .execute();
  const ids = old.map(({ id }) => id);
  const changes = tx.selectFrom("run_changes").select("seq").where("run_id", "in", ids).limit(PRUNE_BATCH);
  const deleted = await tx.deleteFrom("run_changes").where("seq", "in", changes).returning("seq").execute();
  if (deleted.length === PRUNE_BATCH) return PRUNE_BATCH;
  await tx.deleteFrom("runs").where("id", "in", ids).execute();
  return ids.length;
}

/** There are few, so they all go at once. */
async function sessions(tx: Sql, { now }: Cutoffs): Promise<number> {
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
