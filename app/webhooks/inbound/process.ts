// Turns stored events into facts, and settles their accounts.

import { applyFacts } from "~/billing/sync/apply";
import type { Cause } from "~/model/cause";
import { groupBy, indexBy } from "~/model/collections";
import type { ObservedFact } from "~/model/ordering";
import { assertSameMode } from "~/platform/install/identity";
import { type ClaimedJob, enqueue } from "~/platform/jobs/queue";
import type { JobOf } from "~/platform/jobs/types";
import type { AttemptFailure, JobHandlers } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import { type EventEnvelope, objectTypeOf, withEventFacts } from "~/stripe/events";
import { type FailedPayment, fetchFailedPayment } from "~/stripe/failed-payments";
import { fetchObject } from "~/stripe/fetch";
import type { StripeObjectType } from "~/stripe/objects";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { lockRows } from "~db/locks";
import { describeEffect } from "./effects";
import { type EventAttempt, type EventRow, getEvent, recordAttempts } from "./events";
import { notifyOfFailedPayments } from "./failed-payments";
import { explainForeignEvent, loadStripeIdentity, type StripeIdentity } from "./foreign";
import { withParsedEvents } from "./parsed-events";

type EventJob = Omit<ClaimedJob<JobOf<"event" | "fetch_event">>, "seq">;
type UsableEvent = { event: EventEnvelope; type: StripeObjectType; objectId: string };
type EventWork = { claimed: EventJob; row: EventRow };
type EventOutcome = EventWork &
  ({ ignored: string } | { observations: ObservedFact[]; failed: FailedPayment | null });
export type FinishedEvent = EventWork & { attempt: EventAttempt | undefined };

export const eventJobs: Pick<JobHandlers, "event" | "events" | "fetch_event"> = {
  events: {
    run({ db, clock }, groups) {
      const events = groups.flatMap(({ job }) => job.events);
      return db.write((tx) => queueSingly(tx, events, clock.now()), "none");
    },
    maxAttempts: Infinity,
  },
  event: { run: processSingles, onFailure: recordFailure },
  fetch_event: { run: processFetched, onFailure: recordFailure },
};

type EventRef = { id: string; request?: string | null };

export const jobForEvent = ({ id, request }: EventRef): JobOf<"event"> => ({
  kind: "event",
  id,
  request: request ?? undefined,
});

export const queueSingly = (tx: Sql, events: EventRef[], runAt: number) =>
  enqueue(
    tx,
    events.map((event) => ({ job: jobForEvent(event), runAt })),
  );

async function processSingles(services: Services, jobs: EventJob[]): Promise<void> {
  const done = await services.db.write(async (tx) => {
    await lockRows(tx, "events", idsOf(jobs));
    return processPayloads(tx, services, await loadWork(tx, jobs));
  });
  logFinishedEvents(services, done);
}

/** Needs no network. An event whose object must be fetched is handed to a lane that reads Stripe. */
export async function processPayloads(
  tx: Sql,
  services: Services,
  all: EventWork[],
): Promise<FinishedEvent[]> {
  const outcomes: EventOutcome[] = [];
  const toFetch: EventWork[] = [];
  const identity = await loadStripeIdentity(tx);
  for (const [{ claimed, row }, { event, observations, failed }] of await parseUnprocessed(
    tx,
    services,
    all,
  )) {
    const usable = screenEvent(event, identity);
    if ("ignored" in usable) outcomes.push({ claimed, row, ignored: usable.ignored });
    else if (observations) outcomes.push({ claimed, row, observations, failed });
    else toFetch.push({ claimed, row });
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
}

async function processFetched(services: Services, jobs: EventJob[]): Promise<void> {
  const { read } = services.db;
  for (const [work, { event, failed }] of await parseUnprocessed(
    read,
    services,
    await loadWork(read, jobs),
  )) {
    const usable = screenEvent(event, await loadStripeIdentity(read));
    const outcome = "ignored" in usable ? usable : await fetchEventObject(services, usable, work, failed);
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
  failed: FailedPayment | null,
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
    failed: event.thin ? await fetchFailedPayment(services.stripe, event) : failed,
  };
}

/** Skips events that are already processed, as after a crash between processing and completing the job. */
function parseUnprocessed(tx: Sql, { db }: Services, all: EventWork[]) {
  const unprocessed = all.filter(({ claimed, row }) => needsProcessing(row, claimed));
  return withParsedEvents(db, tx, unprocessed);
}

const idsOf = (jobs: EventJob[]) => jobs.map(({ job }) => job.id);

async function loadWork(db: Sql, jobs: EventJob[]): Promise<EventWork[]> {
  const rows = await inChunks(idsOf(jobs), (ids) =>
    db.selectFrom("events").selectAll().where("id", "in", ids).execute(),
  );
  const byId = indexBy(rows, ({ id }) => id);
  return jobs.flatMap((claimed) => {
    const row = byId.get(claimed.job.id);
    return row ? [{ claimed, row }] : [];
  });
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

  const bySettle = groupBy(sources, ({ settled }) => settled);
  const attempts = outcomes.map((outcome): EventAttempt => {
    const [event, trigger] = [outcome.row.id, triggerOf(outcome.claimed)];
    if ("ignored" in outcome) return { event, trigger, state: "ignored", message: outcome.ignored };
    const source = applied.get(outcome);
    const customer = outcome.row.customer === null ? source?.stored[0]?.payer : null;
    const together = bySettle.get(source?.settled) ?? [];
    return { event, trigger, customer, ...describeEffect(source, context.catalog, together) };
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
  return outcomes.map(({ claimed, row }, index) => ({ claimed, row, attempt: attempts[index] }));
}

export function logFinishedEvents({ log }: Services, done: FinishedEvent[]): void {
  for (const { claimed, row, attempt } of done) {
    // The first run imports thousands of events, whose log lines would bury the link that creates the first
    // admin.
    if (causeOf({ claimed, row }).kind === "import") continue;
    const { state, account, customer, version } = attempt ?? {};
    const { id: event, type } = row;
    const { request } = claimed.job;
    log.info(
      { event, customer: row.customer ?? customer, account, request, type, state, version },
      "An event was handled",
    );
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
