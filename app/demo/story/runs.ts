// The demo's scheduled runs. A full run reads all of Stripe's data, and one for every night would take most of
// the time that the demo needs to start. So the demo's business makes two a month.
import { DAY, HOUR } from "~/model/time";
import { type DemoTimeline, HISTORY_DAYS } from "./timeline";

const RUN_HOUR = 3;
const RUN_DATES = [1, 15];
export const DEMO_SCHEDULE = `0 ${RUN_HOUR} ${RUN_DATES.join()} * *`;

export function scheduleRuns(timeline: DemoTimeline): void {
  const firstNight = Math.ceil(timeline.ago(HISTORY_DAYS) / DAY) * DAY + RUN_HOUR * HOUR;
  for (let night = firstNight; night < timeline.end; night += DAY) {
    const isFull = RUN_DATES.includes(new Date(night).getUTCDate());
    timeline.at(night, async () => {
      // Of the catch-ups in between, only one a night is played, and only if it has something to find.
      if (isFull || timeline.hasLostEvents) await timeline.harness.reconcile(isFull ? "full" : "catch_up");
      timeline.hasLostEvents = false;
    });
  }
}
