import { setTimeout as sleep } from "node:timers/promises";

const POLL_MS = 40;
const MAX_POLLS = 75;

/**
 * Gives a worker about three seconds to finish a job, so that an action can usually answer with its result.
 * Returns the last reading either way: a page that is still waiting refreshes itself.
 */
export async function waitFor<T>(read: () => Promise<T>, isDone: (value: T) => boolean): Promise<T> {
  for (let polls = 0; ; polls += 1) {
    const value = await read();
    if (isDone(value) || polls === MAX_POLLS) return value;
    await sleep(POLL_MS);
  }
}
