// Turns stored events into facts, and settles their accounts.

import { applyFacts } from "~/billing/sync/apply";
import type { Cause } from "~/model/cause";
import { indexBy } from "~/model/collections";
import type { ObservedFact } from "~/model/ordering";
import { errorMessage } from "~/platform/errors";
import { assertSameMode } from "~/platform/install/identity";
import { type ClaimedJob, enqueue } from "~/platform/jobs/queue";
import type { JobOf } from "~/platform/jobs/types";
import type { AttemptFailure, JobHandlers } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import {
  type EventEnvelope,
  extractObservedFacts,
  objectTypeOf,
  parseEnvelope,
  withEventFacts,
} from "~/stripe/events";
import { type FailedPayment, fetchFailedPayment, parseFailedPayment } from "~/stripe/failed-payments";
import { fetchObject } from "~/stripe/fetch";
import type { StripeObjectType } from "~/stripe/objects";
import { parseJson } from "~/webhooks/senders/sender";
import { chunks, inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { lockRows } from "~db/locks";
import { describeEffect } from "./effects";
import { type EventAttempt, type EventRow, getEvent, recordAttempts } from "./events";
import { notifyOfFailedPayments } from "./failed-payments";
import { explainForeignEvent, loadStripeIdentity, type StripeIdentity } from "./foreign";

type EventJob = ClaimedJob<JobOf<"event" | "fetch_event">>;
type UsableEvent = { event: EventEnvelope; type: StripeObjectType; objectId: string };
type EventWork = { claimed: EventJob; row: EventRow };
type EventOutcome = EventWork &
  ({ ignored: string } | { observations: ObservedFact[]; failed: FailedPayment | null });
type FinishedEvent = EventWork & { attempt: EventAttempt | undefined };

const EVENTS_PER_WRITE = 200;

export const eventJobs: Pick<JobHandlers, "event" | "events" | "fetch_event"> = {
  // Attempts are counted per event. This job fails only if the database does.
  events: { run: processGroups, maxAttempts: Infinity },
  event: { run: processPayloads, onFailure: recordFailure },
  fetch_event: { run: processFetched, onFailure: recordFailure },
};

async function processGroups(services: Services, groups: ClaimedJob<JobOf<"events">>[]): Promise<void> {
  const { db, clock, log } = services;
  const all = groups.flatMap(({ job, seq, attempt }) =>
    job.events.map((event): EventJob => ({ job: { kind: "event", ...event }, seq, attempt })),
  );
  for (const jobs of chunks(all, EVENTS_PER_WRITE)) {
    try {
      await processPayloads(services, jobs);
    } catch (error) {
      log.warn(
        { events: jobs.length, error: errorMessage(error) },
        "Events failed together and will be tried apart",
      );
      const singly = jobs.map(({ job }) => ({ job, runAt: clock.now() }));
      await db.write((tx) => enqueue(tx, singly), "none");
    }
  }
}

/** Needs no network. An event whose object must be fetched is handed to a lane that reads Stripe. */
async function processPayloads(services: Services, jobs: EventJob[]): Promise<void> {
  const done = await services.db.write(async (tx) => {
    await lockRows(
      tx,
      "events",
      jobs.map(({ job }) => job.id),
    );
    const outcomes: EventOutcome[] = [];
    const toFetch: EventWork[] = [];
    for (const { usable, ...work } of await loadWork(tx, jobs)) {
      const observations =
        "ignored" in usable ? null : extractObservedFacts(usable.event, usable.type, work.row.received_at);
      if ("ignored" in usable) outcomes.push({ ...work, ...usable });
      else if (observations)
        outcomes.push({ ...work, observations, failed: parseFailedPayment(usable.event) });
      else toFetch.push(work);
    }
    const runAt = services.clock.now();
    await enqueue(
      tx,
      toFetch.map(({ claimed: { job }, row }) => ({
        job: { ...job, kind: "fetch_event" },
        runAt,
        lane: row.origin === "webhook" ? "urgent" : "recovery",
      })),
    );
    return applyOutcomes(tx, services, outcomes);
  });
  logFinishedEvents(services, done);
}

async function processFetched(services: Services, jobs: EventJob[]): Promise<void> {
  for (const { usable, ...work } of await loadWork(services.db.read, jobs)) {
    const outcome = "ignored" in usable ? usable : await fetchEventObject(services, usable, work);
    const done = await services.db.write(async (tx) => {
      // After a crash an event can have two jobs, and the other may have finished during the request to
      // Stripe.
      await lockRows(tx, "events", [work.row.id]);
      const stillNeedsProcessing = needsProcessing(await getEvent(tx, work.row.id), work.claimed);
      return stillNeedsProcessing ? applyOutcomes(tx, services, [{ ...work, ...outcome }]) : [];
    });
    logFinishedEvents(services, done);
  }
}

async function fetchEventObject(
  services: Services,
  { event, type, objectId }: UsableEvent,
  { claimed, row }: EventWork,
) {
  await assertSameMode(services);
  const fetched = await fetchObject(services.stripe, type, objectId);
  if (!fetched) return { ignored: `Stripe does not have the ${type.replace("_", " ")} ${objectId}.` };

  // A payment is replayed to restore the access that it paid for, so fetch its subscription too.
  const own = fetched[0]?.fact;
  const subscription = replayerOf(claimed) && own && "subscription" in own ? own.subscription : null;
  const related = subscription ? await fetchObject(services.stripe, "subscription", subscription) : null;
  return {
    observations: [...withEventFacts(fetched, event, row.received_at), ...(related ?? [])],
    failed: event.thin ? await fetchFailedPayment(services.stripe, event) : parseFailedPayment(event),
  };
}

/** Skips events that are already processed, as after a crash between processing and completing the job. */
async function loadWork(
  db: Sql,
  jobs: EventJob[],
): Promise<(EventWork & { usable: UsableEvent | { ignored: string } })[]> {
  const rows = await inChunks(jobs, (chunk) =>
    db
      .selectFrom("events")
      .leftJoin("event_payloads", "event_payloads.event_id", "events.id")
      .selectAll("events")
      .select("body")
      .where(
        "id",
        "in",
        chunk.map(({ job }) => job.id),
      )
      .execute(),
  );
  const byId = indexBy(rows, ({ id }) => id);
  const identity = await loadStripeIdentity(db);

  return jobs.flatMap((claimed) => {
    const row = byId.get(claimed.job.id);
    if (!row || !needsProcessing(row, claimed)) return [];
    const event = row.body ? parseEnvelope(parseJson(row.body), row.received_at) : thinEnvelopeOf(row);
    if (!event) throw new Error("The stored payload cannot be read.");
    return [{ claimed, row, usable: screenEvent(event, identity) }];
  });
}

/** After its payload is pruned or erased, an event's row still identifies the object to fetch from Stripe. */
function thinEnvelopeOf(row: EventRow): EventEnvelope {
  const { id, type, customer, created_at: createdAt, object_id: objectId, api_version: apiVersion } = row;
  const livemode = row.livemode === null ? null : row.livemode === 1;
  const unknown = { account: null, twinId: null, requestId: null, object: undefined, previous: undefined };
  return { id, type, customer, createdAt, objectId, apiVersion, livemode, thin: true, ...unknown };
}

function screenEvent(event: EventEnvelope, identity: StripeIdentity): UsableEvent | { ignored: string } {
  const foreign = explainForeignEvent(event, identity);
  if (foreign) return { ignored: foreign };
  const type = objectTypeOf(event.type);
  if (!type) return { ignored: "This type of event has no bearing on access." };
  if (!event.objectId) return { ignored: "It names no object." };
  return { event, type, objectId: event.objectId };
}

async function applyOutcomes(
  tx: Sql,
  services: Services,
  outcomes: EventOutcome[],
): Promise<FinishedEvent[]> {
  const usable = outcomes.filter((outcome) => "observations" in outcome);
  const { sources, context } = await applyFacts(
    tx,
    services,
    usable.map((work) => ({ observations: work.observations, cause: causeOf(work) })),
  );
  const applied = new Map<EventOutcome, (typeof sources)[number] | undefined>(
    usable.map((work, index) => [work, sources[index]]),
  );

  const attempts = outcomes.map((outcome): EventAttempt => {
    const attempt = { event: outcome.row.id, trigger: triggerOf(outcome.claimed) };
    if ("ignored" in outcome) return { ...attempt, state: "ignored", message: outcome.ignored };
    const source = applied.get(outcome);
    const customer = outcome.row.customer === null ? source?.stored[0]?.payer : null;
    return { ...attempt, customer, ...describeEffect(source, context.catalog, sources) };
  });
  await recordAttempts(tx, attempts, context.now);
  await notifyOfFailedPayments(
    tx,
    services,
    usable.flatMap((work) => {
      const source = applied.get(work);
      return work.failed && source ? [{ failed: work.failed, madeAt: work.row.created_at, source }] : [];
    }),
  );
  return outcomes.map((work, index) => ({ ...work, attempt: attempts[index] }));
}

function logFinishedEvents({ log }: Services, done: FinishedEvent[]): void {
  for (const { claimed, row, attempt } of done) {
    // The first run imports thousands of events, whose log lines would bury the link that creates the first
    // admin.
    if (causeOf({ claimed, row }).kind === "import") continue;
    const { state, account, customer, version } = attempt ?? {};
    const ids = { event: row.id, customer: row.customer ?? customer, account, request: claimed.job.request };
    log.info({ ...ids, type: row.type, state, version }, "An event was handled");
  }
}

async function recordFailure(
  tx: Sql,
  claimed: EventJob,
  { message, retryAt }: AttemptFailure,
  now: number,
): Promise<void> {
  await lockRows(tx, "events", [claimed.job.id]);
  // If a commit's acknowledgement is lost, the job fails although the event was processed.
  if (!needsProcessing(await getEvent(tx, claimed.job.id), claimed)) return;
  const state = retryAt === null ? "dead" : "failed";
  await recordAttempts(tx, [{ event: claimed.job.id, trigger: triggerOf(claimed), state, message }], now);
}

const replayerOf = ({ job }: EventJob) => (job.kind === "fetch_event" ? job.replayedBy : undefined);

const needsProcessing = ({ state }: EventRow, claimed: EventJob) =>
  state === "pending" || state === "failed" || replayerOf(claimed) !== undefined;

function triggerOf(claimed: EventJob): EventAttempt["trigger"] {
  if (claimed.attempt > 1) return "retry";
  return replayerOf(claimed) ? "replay" : "arrival";
}

const CAUSE_BY_ORIGIN = { webhook: "webhook", recovered: "recovered", imported: "import" } as const;

function causeOf({ claimed, row }: EventWork): Cause {
  const actor = replayerOf(claimed);
  if (actor) return { kind: "replay", ref: row.id, actor };
  const run = row.origin === "webhook" ? null : row.run_id;
  return { kind: CAUSE_BY_ORIGIN[row.origin], ref: row.id, ...(run && { run }) };
}
