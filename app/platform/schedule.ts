import { Cron } from "croner";
import { LRUCache } from "lru-cache";

/** Workers ask the same question every second, and an answer takes milliseconds of time zone arithmetic. */
const answers = new LRUCache<string, number>({ max: 16 });

/** The first time of a cron schedule after `time`, or Infinity if there is none. */
export function nextScheduledTime(schedule: string, timezone: string, time: number): number {
  const key = `${schedule} ${timezone} ${time}`;
  const next =
    answers.get(key) ?? new Cron(schedule, { timezone }).nextRun(new Date(time))?.getTime() ?? Infinity;
  answers.set(key, next);
  return next;
}
