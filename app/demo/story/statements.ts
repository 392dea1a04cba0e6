import { monthStart } from "~/model/leaks/figures";
import { HOUR, toIsoMonth } from "~/model/time";
import { issueStatement, signOffStatement } from "~/reports/statements/statements";
import { DEMO_STAFF, type DemoTimeline } from "./timeline";

/** Finance issues last month's statement on the first, after that night's run, and signs it off. */
export function scheduleStatement(timeline: DemoTimeline): void {
  const first = monthStart(timeline.end);
  timeline.at(Math.max(first, Math.min(first + 9 * HOUR, timeline.end - 1)), async () => {
    const { services } = timeline.harness;
    const { id } = await issueStatement(services, { month: toIsoMonth(first - 1) }, DEMO_STAFF.finance);
    await signOffStatement(services, id, { actor: DEMO_STAFF.finance, role: "finance" });
  });
}
