// Compares the runs that the schedule called for with those that took place.
import { Cron } from "croner";
import { z } from "zod";
import { DAY, toIso } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import type { Config } from "~/platform/config/config";
import { startOfDay } from "~/platform/days";
import { RUN_OVERDUE_AFTER_MS } from "~/reconcile/runs/health";
import { iterateAllRows } from "~db/paging";
import type { StatementContext } from "./context";
import type { StatementNight } from "./schema";

type Schedule = { from: number; schedule: string; timezone: string };

const changesSchema = z.object({ changes: z.array(z.string()) });
const SCHEDULE_CHANGE = /^reconcile\.(schedule|timezone) (?:set|changed from (.+)) to (.+)$/;

/** The schedules that were in force, oldest first. The audit trail has every change, so they are undone in turn. */
export async function loadSchedules(
  { db, from, last, installedAt }: StatementContext,
  { schedule, timezone }: Config["reconcile"],
): Promise<Schedule[]> {
  const start = Math.max(from, installedAt);
  const schedules: Schedule[] = [];
  const current = { schedule, timezone };
  for await (const entry of iterateAllRows((page) => listAudit(db, { action: "config.changed" }, page))) {
    const at = Date.parse(entry.at);
    const matches = (changesSchema.safeParse(entry.details).data?.changes ?? []).map((text) =>
      SCHEDULE_CHANGE.exec(text),
    );
    const changes = matches.flatMap((match) =>
      match
        ? [
            {
              key: match[1] === "schedule" ? ("schedule" as const) : ("timezone" as const),
              was: match[2],
              is: match[3],
            },
          ]
        : [],
    );
    // This process's file may differ from the one that the server last read.
    for (const { key, is } of changes) current[key] = is ?? current[key];
    if (at <= start) {
      if (changes.length > 0) break;
      continue;
    }
    if (at <= last && changes.some(({ was }) => was)) schedules.unshift({ from: at, ...current });
    for (const { key, was } of changes) current[key] = was ?? current[key];
  }
  return [{ from: start, ...current }, ...schedules];
}

/** The first scheduled time of each UTC day, with the time until which a run counts for it. */
function listSlots(schedules: Schedule[], last: number): { at: number; until: number }[] {
  const slots: { at: number; until: number }[] = [];
  const nextDay = (time: number) => startOfDay(time) + DAY;
  for (const [index, { from, schedule, timezone }] of schedules.entries()) {
    if (schedule === "off") continue;
    const cron = new Cron(schedule, { timezone });
    const firstFrom = (time: number) => cron.nextRun(new Date(time - 1))?.getTime() ?? Infinity;
    const end = schedules[index + 1]?.from ?? last + 1;
    const previous = slots.at(-1);
    for (let at = firstFrom(Math.max(from, previous ? nextDay(previous.at) : 0)); at < end; ) {
      const until = firstFrom(nextDay(at));
      slots.push({ at, until });
      at = until;
    }
  }
  return slots.map(({ at, until }, index) => ({ at, until: Math.min(until, slots[index + 1]?.at ?? until) }));
}

export async function judgeNights(
  { db, last, now }: StatementContext,
  schedules: Schedule[],
): Promise<StatementNight[]> {
  const nights: StatementNight[] = [];
  for (const { at, until } of listSlots(schedules, last)) {
    const runs = await db
      .selectFrom("runs")
      .select(["id", "state", "requested_at", "started_at", "finished_at"])
      .where("kind", "=", "full")
      .where("requested_at", ">=", at)
      .where("requested_at", "<", Math.min(until, now + 1))
      .orderBy("seq")
      .execute();
    const finished = runs.filter(({ state }) => state !== "running");
    const completed = finished.find(({ state }) => state !== "failed");
    const run = completed ?? finished.at(-1);
    // The night is not over if its run is still going, or is not late yet.
    if (!run && (runs.length > 0 || now < at + RUN_OVERDUE_AFTER_MS)) continue;

    const outcomeOf = (): StatementNight["outcome"] => {
      if (!completed) return run ? "failed" : "missed";
      if (completed.state === "held") return "held";
      if (completed !== finished[0]) return "retried";
      // A run waits for a worker, and resumes after downtime.
      const { started_at: start, finished_at: end } = completed;
      return (start ?? at) > at + RUN_OVERDUE_AFTER_MS || (end ?? at) >= until ? "late" : "done";
    };
    nights.push({
      scheduledAt: toIso(at),
      outcome: outcomeOf(),
      run: run?.id ?? null,
      ranAt: toIso(run?.started_at ?? run?.requested_at ?? null),
    });
  }
  return nights;
}
