import { setTimeout as sleep } from "node:timers/promises";
import type { Worker } from "~/platform/jobs/worker";
import { LEASE_MS } from "~/platform/jobs/types";
import { messageOf } from "~/model/refusal";
import type { RunState } from "./types";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { toJson } from "~db/json";
import type { ActiveRun } from "./active-run";
import { countChanges } from "./changes";
import { perform } from "./perform";
import { type Run, type RunRequest, requestRun, runById, toRun } from "./runs";
import { clearStaged } from "~/reconcile/sweep/staging";

const POLL_MS = 100;

/**
 * Does the queued runs in order, one at a time across all processes. A run is held by a lease,
 * so when its process dies another takes it up where its report says it was.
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
        this.services.log.error({ error: messageOf(error) }, "The runs cannot be read"),
      );
    }, POLL_MS);
    this.#stop.signal.addEventListener("abort", () => clearInterval(poll));
  }

  /** A run in progress is left for the next process to resume. */
  async stop(): Promise<void> {
    this.#stop.abort();
    await this.#current?.catch(() => {});
  }

  /** Does the oldest unfinished run, unless another process has it. Returns whether it did. */
  step(): Promise<boolean> {
    this.#current ??= this.#takeNext().finally(() => {
      this.#current = undefined;
    });
    return this.#current;
  }

  /** Does a run in this process, after any that are ahead of it. */
  async runNow(
    request: Omit<RunRequest, "releases" | "owner">,
    onQueued?: (id: string) => void,
  ): Promise<Run> {
    const id = await requestRun(this.services, { ...request, owner: this.#owner });
    onQueued?.(id);
    return this.#whileRenewingLeases(async () => {
      for (;;) {
        const run = await runById(this.services.db.read, id);
        if (run.state !== "running" || this.#stop.signal.aborted) return run;
        if (!(await this.step())) await sleep(POLL_MS);
      }
    });
  }

  async #takeNext(): Promise<boolean> {
    const { db } = this.services;
    if (this.#stop.signal.aborted || !(await this.#nextFree(db.read))) return false;
    return (await db.unlessTaken("runs", () => this.#leaseAndDo())) ?? false;
  }

  async #leaseAndDo(): Promise<boolean> {
    const { db, clock } = this.services;
    const run = await db.write(async (tx) => {
      const next = await this.#nextFree(tx);
      if (!next) return null;
      const startedAt = next.started_at ?? clock.now();
      const lease = { lease_owner: this.#owner, leased_until: clock.now() + LEASE_MS, started_at: startedAt };
      await tx.updateTable("runs").set(lease).where("id", "=", next.id).execute();
      return { ...toRun(next), startedAt };
    });
    if (run) await this.#whileRenewingLeases(() => this.#do(run));
    return run !== null;
  }

  async #nextFree(db: Sql) {
    const next = await db
      .selectFrom("runs")
      .selectAll()
      .where("state", "=", "running")
      .orderBy("seq")
      .limit(1)
      .executeTakeFirst();
    const isFree =
      next && (next.lease_owner === this.#owner || (next.leased_until ?? 0) < this.services.clock.now());
    return isFree ? next : null;
  }

  async #do(claimed: Run & { startedAt: number }): Promise<void> {
    const { services, worker } = this;
    const { signal } = this.#stop;
    const stripe = services.stripe.patiently({ signal, onRequest: () => claimed.report.requests++ });
    const helpWithJobs = () => worker.step(["local", "urgent"]);
    const run: ActiveRun = { ...claimed, owner: this.#owner, services, stripe, signal, helpWithJobs };
    try {
      await this.#finish(run, await perform(run), null);
    } catch (error) {
      if (signal.aborted)
        await services.db.write((tx) => this.#mine(tx).set({ leased_until: null }).execute());
      else await this.#finish(run, "failed", messageOf(error));
    }
  }

  async #finish({ id, kind, report }: ActiveRun, state: RunState, error: string | null): Promise<void> {
    const { db, clock, log } = this.services;
    await db.write(async (tx) => {
      const changes = await countChanges(tx, id);
      const ended = {
        state,
        error,
        finished_at: clock.now(),
        report: toJson({ ...report, changes, phase: "finished" as const }),
      };
      if (!(await this.#mine(tx).where("id", "=", id).set(ended).returning("id").executeTakeFirst())) return;
      await clearStaged(tx);
      if (kind === "catch_up") await forgetUneventfulCatchUps(tx, id);
    });
    if (state === "failed") log.error({ run: id, kind, error }, "A run failed");
    else if (kind !== "catch_up" || report.events.recovered > 0)
      log.info({ run: id, kind, state }, "A run finished");
  }

  #mine(tx: Sql) {
    return tx.updateTable("runs").where("state", "=", "running").where("lease_owner", "=", this.#owner);
  }

  async #whileRenewingLeases<T>(work: () => Promise<T>): Promise<T> {
    const { db, clock } = this.services;
    // If a renewal is missed and another process takes over, the next checkpoint here fails.
    const renew = () =>
      db.write(
        (tx) =>
          this.#mine(tx)
            .set({ leased_until: clock.now() + LEASE_MS })
            .execute(),
        "independent",
      );
    const heartbeat = setInterval(() => renew().catch(() => {}), LEASE_MS / 4);
    try {
      return await work();
    } finally {
      clearInterval(heartbeat);
    }
  }
}

/** There are 96 a day. Of those that stored no event, only the latest is worth keeping. */
async function forgetUneventfulCatchUps(tx: Sql, latest: string): Promise<void> {
  const previous = tx
    .selectFrom("runs")
    .select("id")
    .where("kind", "=", "catch_up")
    .where("id", "!=", latest);
  await tx
    .deleteFrom("runs")
    .where("id", "in", previous.orderBy("seq", "desc").limit(1))
    .where("state", "=", "done")
    .where((eb) =>
      eb.not(eb.exists(eb.selectFrom("events").select("events.id").whereRef("run_id", "=", "runs.id"))),
    )
    .execute();
}
