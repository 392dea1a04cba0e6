// What the HTTP thread and the journal's thread say to each other.
import type { Environment } from "~/platform/config/settings";
import { AppError, type AppErrorCode, errorMessage, isAppError } from "~/platform/errors";
import type { IncomingEvent, StoreOutcome } from "~/webhooks/inbound/store";

export type ThreadSetup = { env: Environment; configText: string };

export type ThreadWork = { kind: "store"; arrivals: IncomingEvent[] } | { kind: "process"; limit: number };

/** `configText` is set if the config has changed since the last request. */
export type ThreadRequest = { work: ThreadWork; now: number; configText?: string } | "stop";

/** An error loses its class between threads. */
export type ThreadError = { message: string; code?: AppErrorCode };

/** A request to store has a result for each event, and one to process has one if it failed. */
export type ThreadResult = StoreOutcome | ThreadError;

/** `log` has the lines that the thread has logged since its last answer. */
export type ThreadAnswer = { kind: ThreadWork["kind"]; results: ThreadResult[]; log: string } | "ready";

export const toThreadError = (error: unknown): ThreadError => ({
  message: errorMessage(error),
  code: isAppError(error) ? error.code : undefined,
});

export const fromThreadError = ({ message, code }: ThreadError) =>
  code ? new AppError(code, message) : new Error(message);
