// Passes Stripe's events on to the handler that the app already has, so that PaidUp sees each answer.

import type { Selectable } from "kysely";
import { type Claimed, type Due, enqueue } from "~/jobs/queue";
import type { Handlers, JobFailure } from "~/jobs/worker";
import type { JobOf } from "~/model/jobs";
import { groupBy, indexBy } from "~/model/lists";
import { SECOND } from "~/model/time";
import type { Services } from "~/services";
import { signatureFor } from "~/stripe/signature";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import type { Tables } from "~db/tables";
import type { RelayState } from "~db/tables/app";
import { correctionOf } from "./last-word";
import { type Answer, postOnce } from "./post";

const TIMEOUT_MS = 20 * SECOND;
/** With waits of up to an hour, about the three days for which Stripe itself would try. */
const MAX_ATTEMPTS = 75;

/** A payment's events come over a few seconds, and the row is judged after the last. */
const BURST_MS = 5 * SECOND;

export type RelayAttempt = Selectable<Tables["relay_attempts"]>;

/** They are sent in this order, as far as one customer's are concerned. Does nothing if there is no relay. */
export async function queueRelays(tx: Sql, { config, clock }: Services, eventIds: string[]): Promise<void> {
  if (!config.app.relay) return;
  const pending = { state: "pending", queued_at: clock.now() } as const;
  await inChunks(new Set(eventIds), (chunk) =>
    tx
      .insertInto("relays")
      .values(chunk.map((id) => ({ event_id: id, ...pending })))
      .onConflict((conflict) => conflict.column("event_id").doUpdateSet(pending))
      .execute(),
  );
  await enqueue(
    tx,
    eventIds.map((id) => ({ job: { kind: "relay", id }, runAt: pending.queued_at })),
  );
}

export async function relayOf(
  db: Sql,
  eventId: string,
): Promise<{ state: RelayState; attempts: RelayAttempt[] } | null> {
  const relay = await db
    .selectFrom("relays")
    .select("state")
    .where("event_id", "=", eventId)
    .executeTakeFirst();
  const attempts = db.selectFrom("relay_attempts").selectAll().where("event_id", "=", eventId).orderBy("seq");
  return relay ? { state: relay.state, attempts: await attempts.execute() } : null;
}

/** "500: Internal Server Error", or why there was no answer. */
export function describeAnswer({ status, answer }: Pick<Answer, "status" | "answer">): string {
  const text = answer.replace(/\s+/g, " ").trim().slice(0, 160);
  return [status, text].filter(Boolean).join(": ");
}

type RelayJob = Claimed<JobOf<"relay">>;

export const relayJobs: Pick<Handlers, "relay"> = {
  relay: {
    maxAttempts: MAX_ATTEMPTS,
    async run(services, jobs) {
      const rows = await services.db.read
        .selectFrom("events")
        .innerJoin("event_payloads", "event_payloads.event_id", "events.id")
        .innerJoin("relays", "relays.event_id", "events.id")
        .select(["id", "customer", "object_id", "body", "relays.state"])
        .where(
          "id",
          "in",
          jobs.map(({ job }) => job.id),
        )
        .execute();
      const events = indexBy(rows, ({ id }) => id);
      const failures: JobFailure[] = [];
      const queues = groupBy(jobs, ({ job }) => events.get(job.id)?.customer ?? job.id);

      const inOrder = async (queue: RelayJob[]) => {
        for (const claimed of queue) {
          const event = events.get(claimed.job.id);
          // A replay or a fix may have got it through while this retry was waiting.
          if (!event || (claimed.attempt > 1 && event.state === "delivered")) continue;
          await send(services, event, claimed.attempt > 1).catch((error) =>
            failures.push({ seq: claimed.seq, error }),
          );
        }
      };
      await Promise.all([...queues.values()].map(inOrder));
      return failures;
    },
    async onFailure(tx, { job }, { retryAt }) {
      const undelivered = tx
        .updateTable("relays")
        .where("event_id", "=", job.id)
        .where("state", "!=", "delivered");
      await undelivered.set({ state: retryAt === null ? "dead" : "failed" }).execute();
    },
  },
};

async function send(
  services: Services,
  event: { id: string; customer: string | null; object_id: string | null; body: Buffer },
  isRetry: boolean,
): Promise<void> {
  const { db, clock, config } = services;
  const { relay } = config.app;
  if (!relay) throw new Error("app.relay is no longer in the config.");
  const at = clock.now();
  const headers = {
    "content-type": "application/json; charset=utf-8",
    "stripe-signature": signatureFor(event.body, relay.secret, at),
    "user-agent": "PaidUp",
  };
  const answer = await postOnce(relay.url, event.body, headers, TIMEOUT_MS);

  await db.write(async (tx) => {
    await tx
      .insertInto("relay_attempts")
      .values({ event_id: event.id, at, ...answer })
      .execute();
    await tx
      .updateTable("relays")
      .set({ state: answer.failure ? "failed" : "delivered" })
      .where("event_id", "=", event.id)
      .execute();
    // A retry arrives after the events that followed it, and must not undo them.
    const correction = isRetry && !answer.failure ? await correctionOf(tx, event) : null;
    if (correction) await queueRelays(tx, services, [correction]);
    if (event.customer && config.app.watch) await queueRechecks(tx, services, event.customer);
  });
  // The answer's text stays out of the log, since a handler may echo the payload.
  if (answer.failure) throw new Error(answer.status ? `The app answered ${answer.status}.` : answer.answer);
}

/** Whatever the app was sent may have changed its row, for better or worse. */
async function queueRechecks(tx: Sql, { clock, config }: Services, payer: string): Promise<void> {
  const now = clock.now();
  const open = tx
    .selectFrom("findings")
    .select("account_id")
    .where("origin", "=", "app")
    .where("state", "=", "open");
  const account = (await open.where("payer", "=", payer).executeTakeFirst())?.account_id;
  const { settleMs } = config.app;
  // An open finding is looked at now, and again once a handler that works in the background has had its time.
  const jobs: Due[] = account
    ? [
        { job: { kind: "recheck", target: { account }, early: true }, runAt: now },
        { job: { kind: "recheck", target: { account } }, runAt: now + settleMs },
      ]
    : [{ job: { kind: "recheck", target: { payer } }, runAt: now + Math.max(settleMs, BURST_MS) }];
  await enqueue(tx, jobs);
}
