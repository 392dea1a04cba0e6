import { counted } from "~/model/wording";
import type { RunHealth } from "~/views/health";
import { ButtonLink } from "../kit/button";
import { Notice } from "../kit/notice";
import { Time } from "../kit/time";
import { runPath } from "../paths";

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
      <Notice tone={running ? "accent" : "warn"} title={title}>
        Until a run finishes, it knows only the customers that webhooks have told it about.
      </Notice>
    );
  }

  switch (state) {
    case "failed":
      return (
        <Notice
          tone="bad"
          title={
            <>
              The last run failed <Time at={last.finishedAt ?? last.requestedAt} />, so some drift may be
              unseen.
            </>
          }
          action={<ButtonLink to={runPath(last.id)}>See the report</ButtonLink>}
        >
          {last.error}
        </Notice>
      );
    case "held":
      return (
        <Notice
          tone="warn"
          title={`The last run would take access from ${counted(last.report.changes.held, "account")}, so the brake held it.`}
          action={<ButtonLink to="/held">Review</ButtonLink>}
        >
          They keep their access until an admin releases the run.
        </Notice>
      );
    case "stale":
      return (
        <Notice tone="warn" title="A run is overdue, so some drift may be unseen.">
          {health.nextAt === null
            ? "The schedule is off, so no run starts by itself."
            : "Check that a PaidUp worker is running."}
        </Notice>
      );
    default:
      return null;
  }
}
