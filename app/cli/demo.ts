import { readAddress } from "~/platform/config/settings";
import type { Dashboard } from "~/server/serve";
import { startDemo } from "~/demo";
import { progressLine } from "./progress";
import { stopRequested } from "./setup";

/** In a log or a pipe, where the line of progress does not show. */
const DAYS_PER_LOG_LINE = 20;

/** Of the environment it reads only HOST and PORT, and no `.env`, so it can never pick up a real key. */
export async function demoCommand(dashboard: Dashboard): Promise<number> {
  const address = readAddress({
    HOST: process.env.HOST?.trim() || undefined,
    PORT: process.env.PORT?.trim() || undefined,
  });
  const stop = new AbortController();
  const stopped = stopRequested().then(() => stop.abort());
  const line = progressLine();

  console.log("Playing 90 days of a made-up business through PaidUp…");
  let loggedDay = 0;
  function onDay(day: number, days: number): void {
    line.show(`Day ${day} of ${days}`);
    if (process.stderr.isTTY || day < loggedDay + DAYS_PER_LOG_LINE) return;
    loggedDay = day;
    console.log(`Day ${day} of ${days}`);
  }
  const demo = await startDemo({ address, dashboard, onDay, signal: stop.signal }).finally(line.clear);
  console.log(`The demo is ready. This link signs you in:\n\n  ${demo.signInUrl}\n`);
  console.log("Its data is deleted when you stop it with Ctrl+C.");

  await stopped;
  await demo.stop();
  return 0;
}
