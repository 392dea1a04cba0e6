// What the HTTP thread and the journal's thread say to each other.
import type { Config } from "~/platform/config/config";
import type { Environment } from "~/platform/config/settings";

/** A changed file may name a variable that was added to `.env` after the start, so the values come with it. */
export type ThreadConfig = Pick<Config, "text" | "variables">;

export type ThreadSetup = { env: Environment; config: ThreadConfig };

/** The time is `epoch` plus `monotonicMs`. `config` is set if it has changed since the last request. */
export type ThreadRequest = { id: number; limit: number; epoch: number; config?: ThreadConfig } | "stop";

/** `log` has the lines that the thread has logged since its last answer. */
export type ThreadAnswer = { id: number; log: string; error?: string } | "ready";

/** Unlike `performance.now`, this is the same in every thread. */
export const monotonicMs = () => Number(process.hrtime.bigint() / 1_000_000n);
