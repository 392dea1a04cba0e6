import { setTimeout as sleep } from "node:timers/promises";
import { type Job, type JobOf, type Lane, LEASE_MS, sizeOf } from "./types";
import { groupBy, sum } from "~/model/collections";
import { messageOf } from "~/model/refusal";
import { MINUTE, SECOND } from "~/model/time";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { idsIn } from "~/jobs/log-ids";
import { bringForward, type Claimed, claim, complete, dueLanes, extendLeases, postpone } from "~/jobs/queue";
import { MAX_ATTEMPTS, retryDelayMs } from "./retries";

export type Failure = { message: string /** Null once it is given up. */; retryAt: number | null };

export type JobFailure = { seq: number; error: unknown };

/** A job can run twice, after a crash or a lost lease, so `run` must be safe to repeat. */
export type Handler<Kind extends Job> = {
  /** If it throws, each job is tried again alone. One that must not be repeated so returns its failures instead. */
  run(services: Services, jobs: Claimed<Kind>[]): Promise<JobFailure[]> | Promise<void>;
  /** Called in the transaction that postpones the job or gives it up. */
  onFailure?(tx: Sql, claimed: Claimed<Kind>, failure: Failure, now: number): Promise<void>;
  maxAttempts?: number;
};
export type Handlers = { [Kind in Job["kind"]]: Handler<JobOf<Kind>> };

export const ENDPOINTS_AT_ONCE = 256;

const LANES: { lane: Lane; batch: number; atOnce: number }[] = [
  { lane: "local", batch: 200, atOnce: 1 },
  { lane: "urgent", batch: 1, atOnce: 4 },
  { lane: "background", batch: 1, atOnce: 4 },
  { lane: "outbox", batch: 1, atOnce: 64 },
  { lane: "endpoints", batch: 1, atOnce: ENDPOINTS_AT_ONCE },
  { lane: "app", batch: 50, atOnce: 1 },
];

/** Commits wake the worker at once. Polling finds the jobs whose time has come. */
const POLL_MS = 200;
/** A batch costs about as much as this many jobs. After one as large, the next gets a moment to fill. */
const BURST_SIZE = 8;
const FILL_MS = 20;
/** While there is work in hand, commits come faster than looking after each is worth. */
const LOOK_EVERY_MS = 10;

export class Worker {
  #leased = new Set<Claimed>();
  #loops = new Map<Promise<void>, Lane>();
  #looking: Promise<void> | undefined;
  #mustLook = false;
  #lookedAt = -Infinity;
  #quietUntil = 0;
  #stopping = false;
  #cleanUps: (() => void)[] = [];
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(
    private readonly services: Services,
    private readonly handlers: Handlers,
  ) {}

  /** Works in the background until `stop`. */
  start(): void {
    const { clock } = this.services;
    let polledAt = clock.now();
    const poll = setInterval(() => {
      if (clock.now() < polledAt - SECOND) this.#afterClockWasSetBack(polledAt);
      polledAt = clock.now();
      this.#wake();
    }, POLL_MS);
    this.#cleanUps.push(
      () => clearInterval(poll),
      this.services.db.onCommit(() => this.#wake()),
    );
    this.#wake();
  }

  /** Resolves once the jobs in hand are done. */
  async stop(): Promise<void> {
    this.#stopping = true;
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
    await this.#looking;
    await Promise.all(this.#loops.keys());
  }

  /** Does one batch from each lane. Returns whether there was anything to do. */
  async step(lanes = LANES.map(({ lane }) => lane)): Promise<boolean> {
    let worked = false;
    for (const { lane, batch } of LANES) {
      if (lanes.includes(lane) && (await this.#doBatch(lane, batch)).length > 0) worked = true;
    }
    return worked;
  }

  /** Does every job that is due, one after another. */
  async drain(): Promise<void> {
    while (await this.step());
  }

  /** What was due, or nearly, must not wait for the old time to come again. Requests in hand get a second to commit. */
  #afterClockWasSetBack(oldTime: number): void {
    const { db, clock } = this.services;
    const mend = () => db.write((tx) => bringForward(tx, clock.now(), oldTime + MINUTE));
    const timer = setTimeout(() => mend().catch((error) => this.#complain(error)), SECOND);
    this.#cleanUps.push(() => clearTimeout(timer));
  }

  #wake(): void {
    this.#mustLook = true;
    this.#looking ??= this.#look()
      .catch((error) => this.#complain(error))
      .finally(() => {
        this.#looking = undefined;
      });
  }

  /** One look serves all the commits that came during the last. */
  async #look(): Promise<void> {
    const { db, clock } = this.services;
    while (this.#mustLook && !this.#stopping) {
      const restMs = this.#lookedAt + LOOK_EVERY_MS - performance.now();
      if (restMs > 0 && this.#loops.size > 0) await sleep(restMs);
      this.#lookedAt = performance.now();
      this.#mustLook = false;
      const running = [...this.#loops.values()];
      const free = LANES.filter(
        ({ lane, atOnce }) => running.filter((other) => other === lane).length < atOnce,
      );
      // Busy lanes too, since asking is also what takes back a dead worker's jobs.
      const due = await dueLanes(
        db.read,
        LANES.map(({ lane }) => lane),
        clock.now(),
      );
      for (const { lane, batch } of free.filter(({ lane }) => due.includes(lane))) {
        const loop = this.#loop(lane, batch).finally(() => this.#loops.delete(loop));
        this.#loops.set(loop, lane);
      }
    }
  }

  /** An outage fails every poll, so it is logged only now and then. */
  #complain(error: unknown): void {
    if (performance.now() < this.#quietUntil) return;
    this.#quietUntil = performance.now() + LEASE_MS;
    this.services.log.error(
      { error: messageOf(error) },
      "The job queue cannot be used; it will be tried again",
    );
  }

  async #loop(lane: Lane, batch: number): Promise<void> {
    try {
      for (let limit = batch, isFull = true; !this.#stopping; ) {
        const claimed = await this.#doBatch(lane, limit, isFull);
        if (claimed.length === 0) return;
        const size = sum(claimed.map(({ job }) => sizeOf(job)));
        isFull = claimed.length === limit;
        // Fewer of the jobs that hold many events, or one worker would take a whole backlog from the others.
        limit = Math.ceil((batch * claimed.length) / size);
        if (size >= BURST_SIZE && !isFull) await sleep(FILL_MS);
      }
    } catch (error) {
      this.#complain(error);
    }
  }

  /** Returns the jobs that it had. */
  async #doBatch(lane: Lane, limit: number, isLikelyDue = false): Promise<Claimed[]> {
    const { db, clock } = this.services;
    if (!isLikelyDue && (await dueLanes(db.read, [lane], clock.now())).length === 0) return [];
    const claimed = await db.write((tx) => claim(tx, lane, limit, clock.now()), "independent");

    this.#hold(claimed);
    try {
      for (const [kind, jobs] of groupBy(claimed, ({ job }) => job.kind))
        await this.#attempt(this.handlers[kind], jobs);
    } finally {
      this.#release(claimed);
    }
    return claimed;
  }

  async #attempt(handler: Handler<Job>, jobs: Claimed[]): Promise<void> {
    const { db } = this.services;
    let failures: JobFailure[];
    try {
      failures = (await handler.run(this.services, jobs)) ?? [];
    } catch (error) {
      const [only] = jobs;
      if (only && jobs.length === 1) return this.#fail(handler, only, error);
      // One bad job must not take its batch with it.
      for (const job of jobs) await this.#attempt(handler, [job]);
      return;
    }
    const done: Claimed[] = [];
    for (const job of jobs) {
      const failure = failures.find(({ seq }) => seq === job.seq);
      if (failure) await this.#fail(handler, job, failure.error);
      else done.push(job);
    }
    await db.write((tx) => complete(tx, done), "independent");
  }

  async #fail(handler: Handler<Job>, claimed: Claimed, error: unknown): Promise<void> {
    const { db, clock, log } = this.services;
    const { seq, job, attempt } = claimed;
    const now = clock.now();
    const givenUp = attempt >= (handler.maxAttempts ?? MAX_ATTEMPTS);
    const failure = {
      message: messageOf(error),
      retryAt: givenUp ? null : now + retryDelayMs(attempt, (seq % 10) / 10),
    };

    await db.write(async (tx) => {
      await (failure.retryAt === null ? complete(tx, [claimed]) : postpone(tx, claimed, failure.retryAt));
      await handler.onFailure?.(tx, claimed, failure, now);
    });
    const line = { ...idsIn(job), job: job.kind, attempt, error: failure.message };
    if (givenUp) log.error(line, "A job was given up");
    else log.warn(line, "A job failed and will be retried");
  }

  #hold(jobs: Claimed[]): void {
    const { db, clock } = this.services;
    for (const job of jobs) this.#leased.add(job);
    // A missed heartbeat only lets another worker repeat the job.
    const beat = () =>
      db.write((tx) => extendLeases(tx, [...this.#leased], clock.now()), "independent").catch(() => {});
    this.#heartbeat ??= setInterval(beat, LEASE_MS / 4).unref();
  }

  #release(jobs: Claimed[]): void {
    for (const job of jobs) this.#leased.delete(job);
    if (this.#leased.size > 0) return;
    clearInterval(this.#heartbeat);
    this.#heartbeat = undefined;
  }
}
