// What the HTTP thread and the journal's thread say to each other.
import type { Environment } from "~/platform/config/settings";
import { AppError, type AppErrorCode, errorMessage, isAppError } from "~/platform/errors";
import type { IncomingEvent, StoreOutcome } from "~/webhooks/inbound/store";

export type ThreadSetup = { env: Environment; configText: string };

export type ThreadWork = { kind: "store"; arrivals: IncomingEvent[] } | { kind: "process"; limit: number };

/** The time is `epoch` plus `monotonicMs`. `configText` is set if the config has changed since the last request. */
export type ThreadRequest = { id: number; work: ThreadWork; epoch: number; configText?: string } | "stop";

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
