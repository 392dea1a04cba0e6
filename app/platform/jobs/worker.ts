import { setTimeout as sleep } from "node:timers/promises";
import { groupBy } from "~/model/collections";
import { MINUTE, SECOND } from "~/model/time";
import { errorMessage } from "~/platform/errors";
import type { Services } from "~/platform/services";
import type { Priority } from "~/stripe/priorities";
import type { Sql } from "~db/database";
import { leaseExpiry, whileRenewingLease } from "./lease";
import { takeOverOldQueue } from "./old-queue";
import {
  bringJobsForward,
  type ClaimedJob,
  claimJobs,
  completeJobs,
  listDueLanes,
  postponeJob,
  renewJobLeases,
} from "./queue";
import { MAX_JOB_ATTEMPTS, retryDelayMs } from "./retries";
import { type Job, type JobOf, LANES, type Lane } from "./types";

/** `retryAt` is null if the job will not be retried. */
export type AttemptFailure = { error: unknown; message: string; retryAt: number | null };

type JobFailure = { seq: number; error: unknown };

/** A job can run twice, after a crash or a lost lease, so `run` must be safe to repeat. */
type JobHandler<Kind extends Job> = {
  /**
   * If this throws, each job is retried alone. A handler that must not repeat returns its failures. `stopping`
   * is aborted when the worker stops.
   */
  run(
    services: Services,
    jobs: ClaimedJob<Kind>[],
    stopping: AbortSignal,
  ): Promise<JobFailure[]> | Promise<void>;
  /** Called in the transaction that postpones or abandons the job. */
  onFailure?(tx: Sql, claimed: ClaimedJob<Kind>, failure: AttemptFailure, now: number): Promise<void>;
  maxAttempts?: number;
};
export type JobHandlers = { [Kind in Job["kind"]]: JobHandler<JobOf<Kind>> };

export const ENDPOINT_CONCURRENCY = 256;

/** `priority` is that of the lane's requests to Stripe. */
const LANE_LIMITS: Record<Lane, { batch: number; concurrency: number; priority: Priority }> = {
  local: { batch: 200, concurrency: 1, priority: "buyer" },
  timers: { batch: 200, concurrency: 1, priority: "confirming" },
  urgent: { batch: 1, concurrency: 4, priority: "buyer" },
  requested: { batch: 1, concurrency: 4, priority: "person" },
  bulk: { batch: 1, concurrency: 4, priority: "bulk" },
  recovery: { batch: 1, concurrency: 4, priority: "bulk" },
  background: { batch: 1, concurrency: 4, priority: "confirming" },
  outbox: { batch: 1, concurrency: 64, priority: "confirming" },
  endpoints: { batch: 1, concurrency: ENDPOINT_CONCURRENCY, priority: "confirming" },
  app: { batch: 50, concurrency: 1, priority: "buyer" },
};

/** Commits wake the worker immediately. Polling finds scheduled jobs that have become due. */
const POLL_MS = 200;
/** A batch's overhead is about that of this many jobs. After such a batch, the next gets time to fill. */
const BURST_SIZE = 8;
const FILL_MS = 20;
/** While jobs are running, commits are too frequent to poll after each one. */
const MIN_POLL_INTERVAL_MS = 10;
const OLD_QUEUE_POLL_MS = 2 * SECOND;
const ERROR_LOG_INTERVAL_MS = 10 * SECOND;

export class Worker {
  #loops = new Map<Promise<void>, Lane>();
  #polling: Promise<void> | undefined;
  #pollRequested = false;
  #lastPollAt = -Infinity;
  #quietUntil = 0;
  readonly #stop = new AbortController();
  #cleanUps: (() => void)[] = [];
  #takingOver: Promise<void> | undefined;

  constructor(
    private readonly services: Services,
    private readonly handlers: JobHandlers,
    /** Awaited before a run's batch and a job of the `background` lane, whose commits would slow down a burst. */
    readonly yieldToIntake: () => Promise<void> = async () => {},
  ) {}

  /** Processes jobs in the background until `stop` is called. */
  start(): void {
    const { clock } = this.services;
    let polledAt = clock.now();
    const poll = setInterval(() => {
      if (clock.now() < polledAt - SECOND) this.#afterClockWasSetBack(polledAt);
      polledAt = clock.now();
      this.#wake();
    }, POLL_MS);
    const oldQueuePoll = setInterval(() => this.#takeOverOldQueue(), OLD_QUEUE_POLL_MS);
    this.#cleanUps.push(
      () => clearInterval(poll),
      () => clearInterval(oldQueuePoll),
      this.services.db.onCommit(() => this.#wake()),
    );
    this.#wake();
  }

  /** Resolves once the running jobs have finished. */
  async stop(): Promise<void> {
    this.#stop.abort();
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
    await Promise.all([this.#polling, this.#takingOver]);
    await Promise.all(this.#loops.keys());
  }

  /** Runs one batch from each lane. Returns whether there were any jobs. */
  async step(lanes: readonly Lane[] = LANES): Promise<boolean> {
    const { db, clock } = this.services;
    let worked = false;
    let dueLanes: Lane[] | undefined;
    for (const lane of lanes) {
      dueLanes ??= await listDueLanes(db.read, clock.now());
      if (!dueLanes.includes(lane)) continue;
      if ((await this.#doBatch(lane, LANE_LIMITS[lane].batch, true)).length > 0) worked = true;
      // The batch may have queued jobs in the lanes that follow.
      dueLanes = undefined;
    }
    return worked;
  }

  /** Runs every due job, one batch after another. */
  async drain(): Promise<void> {
    while (await this.step());
  }

  /**
   * Reschedules the jobs that were due, or nearly due, so that they do not wait for the clock to catch up.
   * Requests in flight get a second to commit first.
   */
  #afterClockWasSetBack(oldTime: number): void {
    const { db, clock } = this.services;
    const reschedule = () => db.write((tx) => bringJobsForward(tx, clock.now(), oldTime + MINUTE), "none");
    const timer = setTimeout(() => reschedule().catch((error) => this.#logQueueError(error)), SECOND);
    this.#cleanUps.push(() => clearTimeout(timer));
  }

  #takeOverOldQueue(): void {
    this.#takingOver ??= takeOverOldQueue(this.services.db)
      .catch((error) => this.#logQueueError(error))
      .finally(() => {
        this.#takingOver = undefined;
      });
  }

  #wake(): void {
    this.#pollRequested = true;
    this.#polling ??= this.#poll()
      .catch((error) => this.#logQueueError(error))
      .finally(() => {
        this.#polling = undefined;
      });
  }

  /** Wake-ups that arrive during a poll are merged into one more poll. */
  async #poll(): Promise<void> {
    const { db, clock } = this.services;
    while (this.#pollRequested && !this.#stop.signal.aborted) {
      const restMs = this.#lastPollAt + MIN_POLL_INTERVAL_MS - performance.now();
      if (restMs > 0 && this.#loops.size > 0) await sleep(restMs);
      this.#lastPollAt = performance.now();
      this.#pollRequested = false;
      const running = [...this.#loops.values()];
      const free = LANES.filter(
        (lane) => running.filter((other) => other === lane).length < LANE_LIMITS[lane].concurrency,
      );
      const due = await listDueLanes(db.read, clock.now());
      for (const lane of free.filter((lane) => due.includes(lane))) {
        const loop = this.#loop(lane).finally(() => this.#loops.delete(loop));
        this.#loops.set(loop, lane);
      }
    }
  }

  /** An outage fails every poll, so this log line is rate limited. */
  #logQueueError(error: unknown): void {
    if (performance.now() < this.#quietUntil) return;
    this.#quietUntil = performance.now() + ERROR_LOG_INTERVAL_MS;
    this.services.log.error(
      { error: errorMessage(error) },
      "The job queue cannot be used; it will be tried again",
    );
  }

  async #loop(lane: Lane): Promise<void> {
    const { batch } = LANE_LIMITS[lane];
    try {
      for (let isFull = true; !this.#stop.signal.aborted; ) {
        if (lane === "background") await this.yieldToIntake();
        const { length } = await this.#doBatch(lane, batch, isFull);
        if (length === 0) return;
        isFull = length === batch;
        if (length >= BURST_SIZE && !isFull) await sleep(FILL_MS);
      }
    } catch (error) {
      this.#logQueueError(error);
    }
  }

  /** Returns the jobs that it claimed. */
  async #doBatch(lane: Lane, limit: number, isLikelyDue = false): Promise<ClaimedJob[]> {
    const { db, clock, checkedClock, stripe } = this.services;
    if (lane === "timers" && checkedClock?.isTrusted === false) return [];
    if (!isLikelyDue && !(await listDueLanes(db.read, clock.now())).includes(lane)) return [];
    const shared = this.services;
    const services: Services = {
      ...shared,
      stripe: stripe.withPriority(LANE_LIMITS[lane].priority),
      // A busy relay's job never ends, and must still follow a changed config file.
      get config() {
        return shared.config;
      },
    };
    const claimed = await db.write(
      (tx) => claimJobs(tx, { lane, limit, now: clock.now(), leasedUntil: leaseExpiry(services) }),
      "none",
    );
    await whileRenewingLease(
      services,
      (tx, leasedUntil) => renewJobLeases(tx, claimed, leasedUntil),
      async () => {
        for (const [kind, jobs] of groupBy(claimed, ({ job }) => job.kind))
          await this.#attempt(services, this.handlers[kind], jobs);
      },
    );
    return claimed;
  }

  async #attempt(services: Services, handler: JobHandler<Job>, jobs: ClaimedJob[]): Promise<void> {
    const { db } = services;
    let failures: JobFailure[];
    try {
      failures = (await handler.run(services, jobs, this.#stop.signal)) ?? [];
    } catch (error) {
      const [only] = jobs;
      if (only && jobs.length === 1) return this.#fail(handler, only, error);
      // One bad job must not fail the rest of its batch.
      for (const job of jobs) await this.#attempt(services, handler, [job]);
      return;
    }
    const done: ClaimedJob[] = [];
    for (const job of jobs) {
      const failure = failures.find(({ seq }) => seq === job.seq);
      if (failure) await this.#fail(handler, job, failure.error);
      else done.push(job);
    }
    await db.write((tx) => completeJobs(tx, done), "none");
  }

  async #fail(handler: JobHandler<Job>, claimed: ClaimedJob, error: unknown): Promise<void> {
    const { db, clock, log } = this.services;
    const { seq, job, attempt } = claimed;
    const now = clock.now();
    const givenUp = attempt >= (handler.maxAttempts ?? MAX_JOB_ATTEMPTS);
    const failure = {
      error,
      message: errorMessage(error),
      retryAt: givenUp ? null : now + retryDelayMs(attempt, (seq % 10) / 10),
    };

    await db.write(async (tx) => {
      await (failure.retryAt === null
        ? completeJobs(tx, [claimed])
        : postponeJob(tx, claimed, failure.retryAt));
      await handler.onFailure?.(tx, claimed, failure, now);
    });
    const line = { ...jobLogFields(job), job: job.kind, attempt, error: failure.message };
    if (givenUp) log.error(line, "A job was given up");
    else log.warn(line, "A job failed and will be retried");
  }
}

/** Returns a job's ids under the field names that the rest of the log uses. */
function jobLogFields(job: Job): Record<string, string | undefined> {
  if (job.kind === "event" || job.kind === "fetch_event") return { event: job.id, request: job.request };
  if (job.kind === "events") return { event: job.events.map(({ id }) => id).join() };
  if (job.kind === "read") return { object: job.ref.id, customer: job.payer, cause: job.cause.ref };
  const subject = "target" in job ? job.target : job;
  if ("payer" in subject) return { customer: subject.payer };
  if ("account" in subject) return { account: subject.account };
  if ("finding" in subject) return { finding: subject.finding };
  return "destination" in subject ? { destination: subject.destination } : {};
}
