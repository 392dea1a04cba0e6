import { setTimeout as sleep } from "node:timers/promises";
import { scrubJobs } from "~/admin/privacy/erase";
import { pruneNextBatch, schedulePruning } from "~/admin/privacy/retention";
import { sessionJobs } from "~/billing/enforcement/sessions";
import { mergeRevenueChanges } from "~/billing/revenue/revenue";
import { accountJobs } from "~/billing/settle/jobs";
import { readJobs } from "~/billing/sync/reads";
import { SECOND } from "~/model/time";
import { errorMessage, isAppError } from "~/platform/errors";
import { type JobHandlers, Worker } from "~/platform/jobs/worker";
import { mailChannel } from "~/platform/outbox/mail";
import { sendJobs } from "~/platform/outbox/send";
import { slackChannel } from "~/platform/outbox/slack";
import type { Services } from "~/platform/services";
import { fixJobs } from "~/reconcile/fix/fix-job";
import { appWriteJobs } from "~/reconcile/fix/write-to-app";
import { Runner } from "~/reconcile/runs/runner";
import { queueDueRun } from "~/reconcile/runs/schedule";
import { recheckJobs } from "~/reconcile/watched-app/recheck";
import { dunningChannel } from "~/reports/alerts/dunning";
import { raiseAlerts } from "~/reports/alerts/raise";
import { tallyEarlierLeaks } from "~/reports/leaks/tally";
import { loadStatementAttachments, mailDueStatement } from "~/reports/statements/mail";
import { eventJobs } from "~/webhooks/inbound/process";
import { processJournal } from "~/webhooks/inbound/process-journal";
import { webhookChannel } from "~/webhooks/outbound/channel";
import { relayChannel } from "~/webhooks/relay/channel";
import { pendingMigrations } from "~db/migrate";
import { indexNextBatch } from "~db/sqlite/trigrams";
import type { JournalRunner } from "./journal/runner";

const SCHEDULE_CHECK_MS = SECOND;
const ALERT_CHECK_MS = 15 * SECOND;
const INDEXING_PAUSE_MS = 50;

/** The worker role: jobs, runs and their schedule. Either `start` it, or `drain` it after moving the clock. */
export class Background {
  readonly worker: Worker;
  readonly runner: Runner;
  #schedule: NodeJS.Timeout | undefined;
  #alerts: NodeJS.Timeout | undefined;
  #alerting = Promise.resolve();
  #mailing: Promise<void> | undefined;
  #indexing: Promise<void> | undefined;

  /** Without `journal`, each batch of events is processed at once, on this thread. */
  constructor(
    private readonly services: Services,
    private readonly journal?: JournalRunner,
  ) {
    const handlers: JobHandlers = {
      // Attempts are counted per event. This job fails only if the database does.
      journal: {
        run: (services) => journal?.processBatch() ?? processJournal(services),
        maxAttempts: Infinity,
      },
      ...eventJobs,
      ...accountJobs,
      ...sessionJobs,
      ...readJobs,
      ...fixJobs,
      ...sendJobs({
        webhook: webhookChannel(),
        relay: relayChannel(),
        slack: slackChannel(),
        mail: mailChannel(loadStatementAttachments),
        dunning: dunningChannel,
      }),
      ...recheckJobs,
      ...appWriteJobs,
      prune: {
        maxAttempts: Infinity,
        async run(services) {
          await tallyEarlierLeaks(services);
          await mergeRevenueChanges(services.db);
          await pruneNextBatch(services);
        },
      },
      ...scrubJobs,
    };
    this.worker = new Worker(services, handlers, journal && (() => journal.yieldToIntake()));
    this.runner = new Runner(services, this.worker);
  }

  async start(): Promise<void> {
    const { services } = this;
    await queueDueRun(services, { atStart: true });
    await services.db.write((tx) => schedulePruning(tx, services.clock.now()));
    this.#schedule = setInterval(() => {
      this.#checkSchedule().catch((error) =>
        services.log.error({ error: errorMessage(error) }, "A run could not be scheduled"),
      );
    }, SCHEDULE_CHECK_MS);
    this.#alerts = setInterval(() => {
      this.#alerting = raiseAlerts(services).catch((error) =>
        services.log.error({ error: errorMessage(error) }, "Alerts could not be checked"),
      );
      // A large statement can take longer to build than this interval.
      this.#mailing ??= mailDueStatement(services)
        .catch((error) =>
          services.log.error({ error: errorMessage(error) }, "The statement could not be mailed"),
        )
        .finally(() => {
          this.#mailing = undefined;
        });
      this.#indexing ??= this.#extendSearchIndex()
        .catch((error) =>
          services.log.error({ error: errorMessage(error) }, "The search index could not be updated"),
        )
        .finally(() => {
          this.#indexing = undefined;
        });
    }, ALERT_CHECK_MS);
    this.worker.start();
    this.runner.start();
  }

  /** Pauses between batches, so that indexing an import leaves most of the time to other writes. */
  async #extendSearchIndex(): Promise<void> {
    while (this.#alerts && (await indexNextBatch(this.services.db))) {
      await sleep(INDEXING_PAUSE_MS);
      await this.journal?.yieldToIntake();
    }
  }

  /** Stops the worker if a newer release has migrated the database, whose jobs it may not understand. */
  async #checkSchedule(): Promise<void> {
    const { db, log } = this.services;
    try {
      await pendingMigrations(db.read);
    } catch (error) {
      if (!isAppError(error) || error.code !== "setup") throw error;
      log.error({ error: error.message }, "This worker takes no more work");
      return this.stop();
    }
    await queueDueRun(this.services);
  }

  /** Runs all the jobs and queued runs that are due, and then the alerts and statements unless told not to. */
  async drain({ withAlerts = true } = {}): Promise<void> {
    do await this.worker.drain();
    while (await this.runner.step());
    if (!withAlerts) return;
    await raiseAlerts(this.services);
    await mailDueStatement(this.services);
    await this.worker.drain();
  }

  async stop(): Promise<void> {
    clearInterval(this.#schedule);
    clearInterval(this.#alerts);
    this.#alerts = undefined;
    await Promise.all([
      this.runner.stop(),
      this.worker.stop(),
      this.#alerting,
      this.#mailing,
      this.#indexing,
    ]);
  }
}
