// What the HTTP thread and the journal's thread say to each other.
import type { Config } from "~/platform/config/config";
import type { Environment } from "~/platform/config/settings";
import { AppError, type AppErrorCode, errorMessage, isAppError } from "~/platform/errors";
import type { IncomingEvent, StoreOutcome } from "~/webhooks/inbound/store";

/** A changed file may name a variable that was added to `.env` after the start, so the values come with it. */
export type ThreadConfig = Pick<Config, "text" | "variables">;

export type ThreadSetup = { env: Environment; config: ThreadConfig };

export type ThreadWork = { kind: "store"; arrivals: IncomingEvent[] } | { kind: "process"; limit: number };

/** The time is `epoch` plus `monotonicMs`. `config` is set if it has changed since the last request. */
export type ThreadRequest = { id: number; work: ThreadWork; epoch: number; config?: ThreadConfig } | "stop";

/** An error loses its class between threads. */
export type ThreadError = { message: string; code?: AppErrorCode };

/** A request to store has a result for each event, and one to process has one if it failed. */
export type ThreadResult = StoreOutcome | ThreadError;

/** `log` has the lines that the thread has logged since its last answer. */
export type ThreadAnswer = { id: number; results: ThreadResult[]; log: string } | "ready";

/** Unlike `performance.now`, this is the same in every thread. */
export const monotonicMs = () => Number(process.hrtime.bigint() / 1_000_000n);

export const toThreadError = (error: unknown): ThreadError => ({
  message: errorMessage(error),
  code: isAppError(error) ? error.code : undefined,
});

export const fromThreadError = ({ message, code }: ThreadError) =>
  code ? new AppError(code, message) : new Error(message);
