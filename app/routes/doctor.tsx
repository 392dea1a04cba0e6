import { useLoaderData } from "@remix-run/react";
import type { DoctorCheck } from "~/admin/doctor/check";
import { runDoctorOnServices } from "~/admin/doctor/doctor";
import { formatCount } from "~/model/text";
import { pageTitleMeta } from "~/platform/format";
import { Badge } from "~/ui/kit/badge";
import { ButtonLink } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { PageLayout } from "~/ui/kit/page";
import type { Label } from "~/ui/kit/tone";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Doctor");

export const loader = staffLoader("view", ({ services }) => runDoctorOnServices(services));

export default function Doctor() {
  const { checks } = useLoaderData<typeof loader>();
  const count = (state: string, noun: string) => {
    const found = checks.filter((check) => check.state === state).length;
    return found > 0 ? [formatCount(found, noun)] : [];
  };
  const found = [...count("problem", "problem"), ...count("warning", "warning")].join(" and ");
  return (
    <PageLayout
      title="Doctor"
      lead={`The set-up was checked just now, and has ${found || "no problem"}.`}
      actions={
        <ButtonLink to="." replace>
          Check again
        </ButtonLink>
      }
    >
      <Card>
        <CheckList checks={checks} />
      </Card>
    </PageLayout>
  );
}

/** The key order is the display order, worst first. */
const STATES: Record<DoctorCheck["state"], Label> = {
  problem: { text: "Problem", tone: "bad" },
  warning: { text: "Warning", tone: "warn" },
  unknown: { text: "Not checked", tone: "neutral" },
  ok: { text: "OK", tone: "good" },
};

function CheckList({ checks }: { checks: DoctorCheck[] }) {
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
