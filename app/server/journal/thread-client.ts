import { Worker } from "node:worker_threads";
import type { Environment } from "~/platform/config/settings";
import { AppError, errorMessage } from "~/platform/errors";
import type { Services } from "~/platform/services";
import {
  monotonicMs,
  type ThreadAnswer,
  type ThreadConfig,
  type ThreadRequest,
  type ThreadSetup,
} from "./messages";

/** The built `thread.ts`, and the environment from which the settings were read. */
export type ThreadSource = { file: URL; env: Environment };

/** With less, most of a batch's objects outlive a collection, and are copied several times. */
const YOUNG_GENERATION_MB = 48;

type Call = { resolve(): void; reject(error: Error): void };

/** Processes batches of the journal on another thread. */
export class JournalThread {
  state: "starting" | "ready" | "ended" = "starting";
  #worker: Worker | undefined;
  #exited: Promise<void> | undefined;
  readonly #calls = new Map<number, Call>();
  #lastId = 0;
  #config: ThreadConfig;

  constructor(
    private readonly services: Services,
    source: ThreadSource,
  ) {
    this.#config = services.config;
    try {
      this.#start(source);
    } catch (error) {
      // The system may limit threads. The HTTP thread then does all the work.
      this.state = "ended";
      services.log.warn({ error: errorMessage(error) }, "No second thread could be started for bursts");
    }
  }

  #start({ file, env }: ThreadSource): void {
    const workerData: ThreadSetup = { env, config: toThreadConfig(this.#config) };
    const worker = new Worker(file, {
      workerData,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
    })
      .on("message", (answer) => this.#receive(answer))
      .on("error", (error) =>
        this.services.log.error({ error: errorMessage(error) }, "The thread that processes events failed"),
      );
    this.#worker = worker;
    this.#exited = new Promise((resolve) => worker.once("exit", resolve)).then(() => {
      this.state = "ended";
      for (const call of this.#calls.values()) call.reject(threadEnded());
    });
  }

  async stop(): Promise<void> {
    this.#worker?.postMessage("stop" satisfies ThreadRequest);
    await this.#exited;
  }

  async process(limit: number): Promise<void> {
    if (this.state === "ended") throw threadEnded();
    const { clock, config: current } = this.services;
    const config = current === this.#config ? undefined : toThreadConfig(current);
    this.#config = current;
    const [id, epoch] = [++this.#lastId, clock.now() - monotonicMs()];
    this.#worker?.postMessage({ id, limit, epoch, config } satisfies ThreadRequest);
    return new Promise((resolve, reject) => this.#calls.set(id, { resolve, reject }));
  }

  #receive(answer: ThreadAnswer): void {
    if (answer === "ready") {
      this.state = "ready";
      this.services.log.info("A second thread now processes events during bursts");
      return;
    }
    if (answer.log) process.stderr.write(answer.log);
    const call = this.#calls.get(answer.id);
    if (answer.error === undefined) call?.resolve();
    else call?.reject(new Error(answer.error));
    this.#calls.delete(answer.id);
  }
}

const toThreadConfig = ({ text, variables }: ThreadConfig): ThreadConfig => ({ text, variables });

const threadEnded = () => new AppError("unavailable", "The thread that processes events has ended.");
