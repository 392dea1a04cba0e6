import type { Check } from "~/admin/doctor/check";
import { Badge } from "../kit/badge";
import type { Label } from "../kit/tone";

/** Worst first. */
const STATES: Record<Check["state"], Label> = {
  problem: { text: "Problem", tone: "bad" },
  warning: { text: "Warning", tone: "warn" },
  unknown: { text: "Not checked", tone: "neutral" },
  ok: { text: "OK", tone: "good" },
};

export function CheckList({ checks }: { checks: Check[] }) {
  const sorted = Object.keys(STATES).flatMap((state) => checks.filter((check) => check.state === state));
  return (
    <ul className="divide-y">
      {sorted.map(({ name, state, detail, remedy }) => (
        <li
          key={name + detail}
          className="grid grid-cols-[6rem_1fr] gap-x-4 gap-y-1 px-4 py-2.5 md:grid-cols-[6rem_9rem_1fr]"
        >
          <span>
            <Badge {...STATES[state]} />
          </span>
          <span className="font-medium">{name}</span>
          <p className="wrap-anywhere max-md:col-span-2">
            {detail}
            {remedy && <span className="block text-muted">{remedy}</span>}
          </p>
        </li>
      ))}
    </ul>
  );
}
