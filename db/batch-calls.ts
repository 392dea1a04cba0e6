import { setImmediate as nextTurn } from "node:timers/promises";

type BatcherOptions = {
  /** The most calls in one batch. */
  limit: number;
  /** The most batches that run at once. There is no limit by default. */
  concurrency?: number;
  /** Whether a batch that failed with this error is run again one call at a time, to find the bad call. */
  retrySeparately?: (error: unknown) => boolean;
};

/**
 * Runs one batch, and returns one output per input taken, in order. Each `take` adds up to `count` waiting
 * calls to the batch and returns their inputs. It must be called at least once. The later it is called, the
 * more calls the batch serves.
 */
type RunBatch<Input, Output> = (take: (count?: number) => Input[]) => Promise<Output[]>;

type Call<Input, Output> = {
  input: Input;
  resolve(output: Output): void;
  reject(error: unknown): void;
  isRetry?: boolean;
};

/** Merges concurrent calls into batches, in the order in which they were made. */
export class Batcher<Input, Output> {
  readonly #waiting: Call<Input, Output>[] = [];
  readonly #running = new Set<Promise<void>>();
  /** The running batches that have not taken any calls yet. */
  #emptyBatches = 0;

  constructor(
    private readonly options: BatcherOptions,
    private readonly runBatch: RunBatch<Input, Output>,
  ) {}

  get waitingCount(): number {
    return this.#waiting.length;
  }

  get isBusy(): boolean {
    return this.#running.size > 0;
  }

  add(input: Input): Promise<Output> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ input, resolve, reject });
      this.#startBatches();
    });
  }

  rejectWaiting(error: unknown): void {
    for (const call of this.#waiting.splice(0)) call.reject(error);
  }

  async idle(): Promise<void> {
    while (this.isBusy) await Promise.all(this.#running);
  }

  #startBatches(): void {
    const { limit, concurrency = Infinity } = this.options;
    while (this.#running.size < concurrency && this.#waiting.length > this.#emptyBatches * limit) {
      this.#emptyBatches += 1;
      const batch: Promise<void> = this.#run().then(() => {
        this.#running.delete(batch);
        this.#startBatches();
      });
      this.#running.add(batch);
    }
  }

  async #run(): Promise<void> {
    const calls: Call<Input, Output>[] = [];
    let hasTaken = false;
    const take = (count = this.options.limit) => {
      if (!hasTaken) this.#emptyBatches -= 1;
      hasTaken = true;
      const end = this.#waiting.findIndex(({ isRetry }, index) => isRetry || index === count);
      const taken = this.#waiting.splice(0, end === -1 ? count : Math.max(end, 1));
      calls.push(...taken);
      return taken.map(({ input }) => input);
    };
    try {
      const outputs = await this.runBatch(take);
      for (const [index, call] of calls.entries()) call.resolve(outputs[index] as Output);
    } catch (error) {
      // A batch that fails before it takes any calls fails those that it would have taken.
      if (!hasTaken) take();
      if (calls.length > 1 && this.options.retrySeparately?.(error))
        this.#waiting.push(...calls.map((call) => ({ ...call, isRetry: true })));
      else for (const call of calls) call.reject(error);
    }
  }
}

/** Returns a function whose calls in one iteration of the event loop share a batch. */
export function batchCallsPerTick<Input, Output>(
  limit: number,
  runBatch: (inputs: Input[]) => Promise<Output[]>,
): (input: Input) => Promise<Output> {
  const batcher = new Batcher<Input, Output>({ limit }, (take) => nextTurn().then(() => runBatch(take())));
  return (input) => batcher.add(input);
}

/** Calls `create` once per owner, such as a database, and caches the result for the owner's lifetime. */
export function memoizeBy<Owner extends object, Value>(
  create: (owner: Owner) => Value,
): (owner: Owner) => Value {
  const cache = new WeakMap<Owner, Value>();
  return (owner) => {
    const value = cache.get(owner) ?? create(owner);
    cache.set(owner, value);
    return value;
  };
}
