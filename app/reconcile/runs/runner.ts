import { setTimeout as sleep } from "node:timers/promises";
import { errorMessage } from "~/platform/errors";
import { isUnleased, leaseExpiry, whileRenewingLease } from "~/platform/jobs/lease";
import type { Worker } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import { clearStaged } from "~/reconcile/sweep/staging";
import { storedNoEvent } from "~/webhooks/inbound/queries";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { toJson } from "~db/json";
import type { ActiveRun } from "./active-run";
import { countAppliedChanges, countChanges } from "./changes";
import { performRun } from "./perform";
import { recordRelease } from "./release";
import { getRun, lockRuns, type Run, type RunRequest, requestRun, toRun } from "./runs";
import type { RunState } from "./types";

const POLL_MS = 100;

/**
 * Executes the queued runs in order, one at a time across all processes. A run is leased, so if its process
 * dies, another resumes it from its saved report.
 */
export class Runner {
  readonly #owner = newId("owner");
  readonly #stop = new AbortController();
  #current: Promise<boolean> | undefined;

  constructor(
    private readonly services: Services,
    private readonly worker: Worker,
  ) {}

  start(): void {
    const poll = setInterval(() => {
      if (this.#current) return;
      this.step().catch((error) =>
        this.services.log.error({ error: errorMessage(error) }, "The runs cannot be read"),
      );
    }, POLL_MS);
    this.#stop.signal.addEventListener("abort", () => clearInterval(poll));
  }

  /** A run in progress is left for the next process to resume. */
  async stop(): Promise<void> {
    this.#stop.abort();
    await this.#current?.catch(() => {});
  }

  /** Executes the oldest unfinished run, unless another process holds it. Returns whether it ran one. */
  step(): Promise<boolean> {
    this.#current ??= this.#takeNext().finally(() => {
      this.#current = undefined;
    });
    return this.#current;
  }

  /** Executes a run in this process, after any that are queued ahead of it. */
  async runNow(
    request: Omit<RunRequest, "releases" | "owner">,
    onQueued?: (id: string) => void,
  ): Promise<Run> {
    const id = await requestRun(this.services, { ...request, owner: this.#owner });
    onQueued?.(id);
    return this.#whileRenewingLeases(async () => {
      for (;;) {
        const run = await getRun(this.services.db.read, id);
        if (run.state !== "running" || this.#stop.signal.aborted) return run;
        if (!(await this.step())) await sleep(POLL_MS);
      }
    });
  }

  async #takeNext(): Promise<boolean> {
    const { db } = this.services;
    if (this.#stop.signal.aborted || !(await this.#nextFree(db.read))) return false;
    return (await db.withTryLock("runs", () => this.#leaseAndExecute())) ?? false;
  }

  async #leaseAndExecute(): Promise<boolean> {
    const { db, clock } = this.services;
    const run = await db.write(async (tx) => {
      await lockRuns(tx);
      const next = await this.#nextFree(tx);
      if (!next) return null;
      const startedAt = next.started_at ?? clock.now();
      const lease = {
        lease_owner: this.#owner,
        leased_until: leaseExpiry(this.services),
        started_at: startedAt,
      };
      await tx.updateTable("runs").set(lease).where("id", "=", next.id).execute();
      return { ...toRun(next), startedAt };
    });
    if (run) await this.#whileRenewingLeases(() => this.#execute(run));
    return run !== null;
  }

  /** Returns the oldest unfinished run, unless another process has its lease. */
  #nextFree(db: Sql) {
    const oldest = db.selectFrom("runs").select("seq").where("state", "=", "running").orderBy("seq").limit(1);
    return db
      .selectFrom("runs")
      .selectAll()
      .where("seq", "=", oldest)
      .where((eb) => eb.or([eb("lease_owner", "=", this.#owner), isUnleased(this.services.clock.now())]))
      .executeTakeFirst();
  }

  async #execute(claimed: Run & { startedAt: number }): Promise<void> {
    const { worker } = this;
    // A run keeps the settings that it began with, so that it compares the app's rows as it read them.
    const services = { ...this.services };
    const { signal } = this.#stop;
    const stripe = services.stripe
      .withPriority("bulk")
      .withOutageRetries({ signal, onRequest: () => claimed.report.requests++ });
    const { yieldToIntake } = worker;
    const runDueJobs = () => worker.step(["local", "urgent", "recovery"]);
    const run: ActiveRun = {
      ...claimed,
      owner: this.#owner,
      services,
      stripe,
      signal,
      runDueJobs,
      yieldToIntake,
    };
    try {
      await this.#finish(run, await performRun(run), null);
    } catch (error) {
      if (signal.aborted)
        await services.db.write((tx) => this.#updateOwnRuns(tx).set({ leased_until: null }).execute());
      else await this.#finish(run, "failed", errorMessage(error));
    }
  }

  async #finish(run: ActiveRun, state: RunState, error: string | null): Promise<void> {
    const { id, kind, report, releases } = run;
    const { db, clock, log } = this.services;
    await db.write(async (tx) => {
      const ended = { state, error, finished_at: clock.now() };
      if (!(await this.#updateOwnRuns(tx).where("id", "=", id).set(ended).returning("id").executeTakeFirst()))
        return;
      const results = {
        changes: await countChanges(tx, id),
        applied: await countAppliedChanges(tx, id),
        ...(releases && { release: await recordRelease(tx, { ...run, releases }, state, clock.now()) }),
      };
      const finished = toJson({ ...report, ...results, phase: "finished" as const });
      await tx.updateTable("runs").set({ report: finished }).where("id", "=", id).execute();
      await clearStaged(tx);
      if (kind === "catch_up") await deleteEmptyCatchUps(tx, id);
    });
    if (state === "failed") log.error({ run: id, kind, error }, "A run failed");
    else if (kind !== "catch_up" || report.events.recovered > 0)
      log.info({ run: id, kind, state }, "A run finished");
  }

  #updateOwnRuns(tx: Sql) {
    return tx.updateTable("runs").where("state", "=", "running").where("lease_owner", "=", this.#owner);
  }

  /** If a lease expires and another process takes over, the run's next checkpoint here fails. */
  #whileRenewingLeases<T>(work: () => Promise<T>): Promise<T> {
    const renew = (tx: Sql, until: number) => this.#updateOwnRuns(tx).set({ leased_until: until }).execute();
    return whileRenewingLease(this.services, renew, work);
  }
}

/** There are 96 catch-ups a day. Of those that stored no event, only the latest is kept. */
async function deleteEmptyCatchUps(tx: Sql, latest: string): Promise<void> {
  const previous = tx
    .selectFrom("runs")
    .select("id")
    .where("kind", "=", "catch_up")
    .where("id", "!=", latest);
  await tx
    .deleteFrom("runs")
    .where("id", "in", previous.orderBy("seq", "desc").limit(1))
    .where("state", "=", "done")
    .where(storedNoEvent)
    .execute();
}
