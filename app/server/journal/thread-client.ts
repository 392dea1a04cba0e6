import { setImmediate as nextTurn } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import type { Environment } from "~/platform/config/settings";
import { AppError, errorMessage } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { type IncomingEvent, MAX_ARRIVALS_PER_WRITE, type StoreOutcome } from "~/webhooks/inbound/store";
import { Batcher } from "~db/batch-calls";
import {
  fromThreadError,
  monotonicMs,
  type ThreadAnswer,
  type ThreadConfig,
  type ThreadRequest,
  type ThreadResult,
  type ThreadSetup,
  type ThreadWork,
} from "./messages";

/** The built `thread.ts`, and the environment from which the settings were read. */
export type ThreadSource = { file: URL; env: Environment };

/** With less, most of a batch's objects outlive a collection, and are copied several times. */
const YOUNG_GENERATION_MB = 48;

type Call = { resolve(results: ThreadResult[]): void; reject(error: Error): void };

/** Stores new events, and processes batches of the journal, on another thread. */
export class JournalThread {
  state: "starting" | "ready" | "ended" = "starting";
  readonly #worker: Worker;
  readonly #exited: Promise<void>;
  readonly #calls = new Map<number, Call>();
  #lastId = 0;
  #config: ThreadConfig;
  readonly #arrivals = new Batcher<IncomingEvent, ThreadResult>(
    { limit: MAX_ARRIVALS_PER_WRITE, concurrency: 1 },
    (take) => nextTurn().then(() => this.#call({ kind: "store", arrivals: take() })),
  );

  constructor(
    private readonly services: Services,
    { file, env }: ThreadSource,
  ) {
    this.#config = services.config;
    const workerData: ThreadSetup = { env, config: toThreadConfig(this.#config) };
    this.#worker = new Worker(file, {
      workerData,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
    })
      .on("message", (answer) => this.#receive(answer))
      .on("error", (error) =>
        services.log.error({ error: errorMessage(error) }, "The thread that writes events failed"),
      );
    this.#exited = new Promise((resolve) => this.#worker.once("exit", resolve)).then(() => {
      this.state = "ended";
      for (const call of this.#calls.values()) call.reject(threadEnded());
    });
  }

  async store(arrival: IncomingEvent): Promise<StoreOutcome> {
    const result = await this.#arrivals.add(arrival);
    if (typeof result === "object") throw fromThreadError(result);
    return result;
  }

  async process(limit: number): Promise<void> {
    const [error] = await this.#call({ kind: "process", limit });
    if (typeof error === "object") throw fromThreadError(error);
  }

  async stop(): Promise<void> {
    await this.#arrivals.idle();
    this.#worker.postMessage("stop" satisfies ThreadRequest);
    await this.#exited;
  }

  #call(work: ThreadWork): Promise<ThreadResult[]> {
    if (this.state === "ended") throw threadEnded();
    const { clock, config: current } = this.services;
    const config = current === this.#config ? undefined : toThreadConfig(current);
    this.#config = current;
    const [id, epoch] = [++this.#lastId, clock.now() - monotonicMs()];
    this.#worker.postMessage({ id, work, epoch, config } satisfies ThreadRequest);
    return new Promise((resolve, reject) => this.#calls.set(id, { resolve, reject }));
  }

  #receive(answer: ThreadAnswer): void {
    if (answer === "ready") {
      this.state = "ready";
      this.services.log.info("A second thread now writes events during bursts");
      return;
    }
    if (answer.log) process.stderr.write(answer.log);
    this.#calls.get(answer.id)?.resolve(answer.results);
    this.#calls.delete(answer.id);
  }
}

const toThreadConfig = ({ text, variables }: ThreadConfig): ThreadConfig => ({ text, variables });

const threadEnded = () => new AppError("unavailable", "The thread that writes events has ended.");
