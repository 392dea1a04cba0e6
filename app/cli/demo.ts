import { startDemo } from "~/demo";
import { readAddress } from "~/platform/config/settings";
import type { Dashboard } from "~/server/serve";
import { createProgressLine } from "./progress";
import { waitForStopSignal } from "./setup";

/** Reads only HOST and PORT from the environment, and no `.env`, so the demo can never use a real key. */
export async function demoCommand(dashboard: Dashboard): Promise<void> {
  const address = readAddress({
    HOST: process.env.HOST?.trim() || undefined,
    PORT: process.env.PORT?.trim() || undefined,
  });
  const stop = new AbortController();
  const stopped = waitForStopSignal().then(() => stop.abort());
  const line = createProgressLine();

  console.log("Playing 90 days of a made-up business through PaidUp…");
  const onDay = (day: number, days: number) => line.show(`Day ${day} of ${days}`);
  const demo = await startDemo({ address, dashboard, onDay, signal: stop.signal }).finally(line.clear);
  console.log(`The demo is ready. This link signs you in:\n\n  ${demo.signInUrl}\n`);
  console.log("Its data is deleted when you stop it with Ctrl+C.");

  await stopped;
  await demo.stop();
}
