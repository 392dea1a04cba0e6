// Turns stored events into facts and settles them.

import { assertSameMode } from "~/platform/install/identity";
import { type Claimed, enqueue } from "~/jobs/queue";
import type { Failure, Handlers } from "~/platform/jobs/worker";
import type { Cause } from "~/model/cause";
import type { JobOf } from "~/platform/jobs/types";
import { indexBy } from "~/model/collections";
import type { Sighting } from "~/model/ordering";
import { messageOf } from "~/model/refusal";
import { parseJson } from "~/senders/sender";
import type { Services } from "~/services";
import { type Envelope, objectTypeOf, parseEnvelope, sightingsIn, withEventFacts } from "~/stripe/events";
import { type FailedPayment, failedPaymentIn, fetchFailedPayment } from "~/stripe/failed-payments";
import { fetchObject } from "~/stripe/fetch";
import type { ObjectType } from "~/stripe/objects";
import { apply } from "~/sync/apply";
import { contextOf } from "~/sync/context";
import { chunks, inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { lockRows } from "~db/locks";
import { describeEffect } from "./effects";
import { type Attempt, type EventRow, eventById, recordAttempts } from "./events";
import { tellOfFailedPayments } from "./failed-payments";
import { type Home, homeOf, whyForeign } from "~/inbox/foreign";

type EventJob = Claimed<JobOf<"event" | "fetch_event">>;
type Usable = { event: Envelope; type: ObjectType; objectId: string };
type Work = { claimed: EventJob; row: EventRow };
type Outcome = Work & ({ ignored: string } | { sightings: Sighting[]; failed: FailedPayment | null });
type Done = Work & { attempt: Attempt | undefined };

const EVENTS_PER_WRITE = 200;

export const eventJobs: Pick<Handlers, "event" | "events" | "fetch_event"> = {
  // Attempts are counted by event. This job fails only if the database does.
  events: { run: processGroups, maxAttempts: Infinity },
  event: { run: processPayloads, onFailure: noteFailure },
  fetch_event: { run: processFetched, onFailure: noteFailure },
};

async function processGroups(services: Services, groups: Claimed<JobOf<"events">>[]): Promise<void> {
  const { db, clock, log } = services;
  const all = groups.flatMap(({ job, seq, attempt }) =>
    job.events.map((event): EventJob => ({ job: { kind: "event", ...event }, seq, attempt })),
  );
  for (const jobs of chunks(all, EVENTS_PER_WRITE)) {
    try {
      await processPayloads(services, jobs);
    } catch (error) {
      log.warn(
        { events: jobs.length, error: messageOf(error) },
        "Events failed together and will be tried apart",
      );
      const singly = jobs.map(({ job }) => ({ job, runAt: clock.now() }));
      await db.write((tx) => enqueue(tx, singly), "independent");
    }
  }
}

/** Needs no network. An event that does is handed to the other lane. */
async function processPayloads(services: Services, jobs: EventJob[]): Promise<void> {
  const done = await services.db.write(async (tx) => {
    await lockRows(
      tx,
      "events",
      jobs.map(({ job }) => job.id),
    );
    const outcomes: Outcome[] = [];
    const toFetch: EventJob[] = [];
    for (const { usable, ...work } of await loadWork(tx, jobs)) {
      const sightings =
        "ignored" in usable ? null : sightingsIn(usable.event, usable.type, work.row.received_at);
      if ("ignored" in usable) outcomes.push({ ...work, ...usable });
      else if (sightings) outcomes.push({ ...work, sightings, failed: failedPaymentIn(usable.event) });
      else toFetch.push(work.claimed);
    }
    const runAt = services.clock.now();
    await enqueue(
      tx,
      toFetch.map(({ job }) => ({ job: { ...job, kind: "fetch_event" }, runAt })),
    );
    return finish(tx, services, outcomes);
  }, "locking");
  logDone(services, done);
}

async function processFetched(services: Services, jobs: EventJob[]): Promise<void> {
  for (const { usable, ...work } of await loadWork(services.db.read, jobs)) {
    const outcome = "ignored" in usable ? usable : await fetchFor(services, usable, work);
    const done = await services.db.write(async (tx) => {
      // A crash can hand an event over twice, and the other job may have finished while Stripe answered.
      await lockRows(tx, "events", [work.row.id]);
      const isStillWanted = isWanted(await eventById(tx, work.row.id), work.claimed);
      return isStillWanted ? finish(tx, services, [{ ...work, ...outcome }]) : [];
    }, "locking");
    logDone(services, done);
  }
}

async function fetchFor(services: Services, { event, type, objectId }: Usable, { claimed, row }: Work) {
  await assertSameMode(services);
  const fetched = await fetchObject(services.stripe, type, objectId);
  if (!fetched) return { ignored: `Stripe does not have the ${type.replace("_", " ")} ${objectId}.` };

  // Whoever replays a payment wants the access that it paid for, and that is on the subscription.
  const own = fetched[0]?.fact;
  const subscription = replayerOf(claimed) && own && "subscription" in own ? own.subscription : null;
  const related = subscription ? await fetchObject(services.stripe, "subscription", subscription) : null;
  return {
    sightings: [...withEventFacts(fetched, event, row.received_at), ...(related ?? [])],
    failed: event.thin ? await fetchFailedPayment(services.stripe, event) : failedPaymentIn(event),
  };
}

/** Skips events that are already done, as after a crash between the work and the end of its job. */
async function loadWork(
  db: Sql,
  jobs: EventJob[],
): Promise<(Work & { usable: Usable | { ignored: string } })[]> {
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
  const home = await homeOf(db);

  return jobs.flatMap((claimed) => {
    const row = byId.get(claimed.job.id);
    if (!row || !isWanted(row, claimed)) return [];
    const event = row.body ? parseEnvelope(parseJson(row.body), row.received_at) : thinEnvelopeOf(row);
    if (!event) throw new Error("The stored payload cannot be read.");
    return [{ claimed, row, usable: screen(event, home) }];
  });
}

/** Once its payload is pruned or erased, an event still says which object to ask Stripe for. */
function thinEnvelopeOf(row: EventRow): Envelope {
  const { id, type, customer, created_at: createdAt, object_id: objectId, api_version: apiVersion } = row;
  const livemode = row.livemode === null ? null : row.livemode === 1;
  const unknown = { account: null, object: undefined, previous: undefined };
  return { id, type, customer, createdAt, objectId, apiVersion, livemode, thin: true, ...unknown };
}

function screen(event: Envelope, home: Home): Usable | { ignored: string } {
  const foreign = whyForeign(event, home);
  if (foreign) return { ignored: foreign };
  const type = objectTypeOf(event.type);
  if (!type) return { ignored: "This type of event has no bearing on access." };
  if (!event.objectId) return { ignored: "It names no object." };
  return { event, type, objectId: event.objectId };
}

async function finish(tx: Sql, services: Services, outcomes: Outcome[]): Promise<Done[]> {
  const context = await contextOf(tx, services);
  const usable = outcomes.filter((outcome) => "sightings" in outcome);
  const { sources } = await apply(
    tx,
    context,
    usable.map((work) => ({ sightings: work.sightings, cause: causeOf(work) })),
  );
  const applied = new Map<Outcome, (typeof sources)[number] | undefined>(
    usable.map((work, index) => [work, sources[index]]),
  );

  const attempts = outcomes.map((outcome): Attempt => {
    const attempt = { event: outcome.row.id, trigger: triggerOf(outcome.claimed) };
    if ("ignored" in outcome) return { ...attempt, state: "ignored", message: outcome.ignored };
    const source = applied.get(outcome);
    const customer = outcome.row.customer === null ? source?.stored[0]?.payer : null;
    return { ...attempt, customer, ...describeEffect(source, context.catalog) };
  });
  await recordAttempts(tx, attempts, context.now);
  await tellOfFailedPayments(
    tx,
    services,
    usable.flatMap((work) => {
      const source = applied.get(work);
      return work.failed && source ? [{ failed: work.failed, madeAt: work.row.created_at, source }] : [];
    }),
  );
  return outcomes.map((work, index) => ({ ...work, attempt: attempts[index] }));
}

function logDone({ log }: Services, done: Done[]): void {
  for (const { claimed, row, attempt } of done) {
    // A first run imports thousands, which would bury the link that creates the first admin.
    if (causeOf({ claimed, row }).kind === "import") continue;
    const { state, account, customer, version } = attempt ?? {};
    const ids = { event: row.id, customer: row.customer ?? customer, account, request: claimed.job.request };
    log.info({ ...ids, type: row.type, state, version }, "An event was handled");
  }
}

async function noteFailure(
  tx: Sql,
  claimed: EventJob,
  { message, retryAt }: Failure,
  now: number,
): Promise<void> {
  // A commit whose answer was lost fails its job, though the event has taken effect.
  if (!isWanted(await eventById(tx, claimed.job.id), claimed)) return;
  const state = retryAt === null ? "dead" : "failed";
  await recordAttempts(tx, [{ event: claimed.job.id, trigger: triggerOf(claimed), state, message }], now);
}

const replayerOf = ({ job }: EventJob) => (job.kind === "fetch_event" ? job.replayedBy : undefined);

const isWanted = ({ state }: EventRow, claimed: EventJob) =>
  state === "pending" || state === "failed" || replayerOf(claimed) !== undefined;

function triggerOf(claimed: EventJob): Attempt["trigger"] {
  if (claimed.attempt > 1) return "retry";
  return replayerOf(claimed) ? "replay" : "arrival";
}

const CAUSE_BY_ORIGIN = { webhook: "webhook", recovered: "recovered", imported: "import" } as const;

function causeOf({ claimed, row }: Work): Cause {
  const actor = replayerOf(claimed);
  if (actor) return { kind: "replay", ref: row.id, actor };
  const run = row.origin === "webhook" ? null : row.run_id;
  return { kind: CAUSE_BY_ORIGIN[row.origin], ref: row.id, ...(run && { run }) };
}
