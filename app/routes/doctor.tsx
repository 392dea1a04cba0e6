import { useLoaderData } from "@remix-run/react";
import type { DoctorCheck } from "~/admin/doctor/check";
import { runDoctorOnServices } from "~/admin/doctor/doctor";
import { summarizeCheck, titleOfCheck } from "~/admin/doctor/summaries";
import { formatCount } from "~/model/text";
import { pageTitleMeta } from "~/platform/format";
import { Badge } from "~/ui/kit/badge";
import { ButtonLink } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { EngineerDetails } from "~/ui/kit/engineer-details";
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
  const [unchecked] = count("unknown", "check");
  return (
    <PageLayout
      title="Doctor"
      lead={`The set-up was checked just now: ${found || "no problem"} found.${unchecked ? ` ${unchecked} could not be made.` : ""}`}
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
      {sorted.map((check) => (
        <li
          key={check.name + check.detail}
          className="grid grid-cols-[6rem_1fr] gap-x-4 gap-y-1 px-4 py-2.5 md:grid-cols-[6rem_9rem_1fr]"
        >
          <span>
            <Badge {...STATES[check.state]} />
          </span>
          <span className="font-medium">{titleOfCheck(check)}</span>
          <div className="wrap-anywhere min-w-0 max-md:col-span-2">
            <CheckText {...check} />
          </div>
        </li>
      ))}
    </ul>
  );
}

function CheckText(check: DoctorCheck) {
  const { detail, remedy } = check;
  const summary = summarizeCheck(check);
  return (
    <>
      <p>{summary ?? detail}</p>
      {summary ? (
        <EngineerDetails lines={[detail, remedy]} />
      ) : (
        remedy && <p className="text-muted">{remedy}</p>
      )}
    </>
  );
}
