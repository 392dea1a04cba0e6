import { counted } from "~/model/text";
import type { RunHealth } from "~/views/health";
import { runPath } from "~/platform/paths";
import { Warning } from "../kit/notice";
import { Time } from "../kit/time";

/** What must follow any claim that nothing is wrong. */
export function AsOf({ health: { comparedAt } }: { health: RunHealth }) {
  if (comparedAt === null) return "No run has compared the accounts with Stripe yet.";
  return (
    <>
      Every account was last compared with Stripe <Time at={comparedAt} />.
    </>
  );
}

/** Shows nothing while the last run is healthy. */
export function RunWarning({ health }: { health: RunHealth }) {
  const { state, last, running } = health;
  if (!last) {
    const title = running ? "The first run is reading Stripe." : "PaidUp has not read Stripe yet.";
    return (
      <Warning tone={running ? "accent" : "warn"} title={title}>
        Until a run finishes, it knows only the customers that webhooks have told it about.
      </Warning>
    );
  }

  switch (state) {
    case "failed":
      return (
        <Warning
          tone="bad"
          title={
            <>
              The last run failed <Time at={last.finishedAt ?? last.requestedAt} />, so some drift may be
              unseen.
            </>
          }
          link={{ to: runPath(last.id), text: "See the report" }}
        >
          {last.error}
        </Warning>
      );
    case "held":
      return (
        <Warning
          tone="warn"
          title={`The last run would take access from ${counted(last.report.changes.held, "account")}, so the brake held it.`}
          link={{ to: "/held", text: "Review" }}
        >
          They keep their access until an admin releases the run.
        </Warning>
      );
    case "stale":
      return (
        <Warning tone="warn" title="A run is overdue, so some drift may be unseen.">
          {health.nextAt === null
            ? "The schedule is off, so no run starts by itself."
            : "Check that a PaidUp worker is running."}
        </Warning>
      );
    default:
      return null;
  }
}
