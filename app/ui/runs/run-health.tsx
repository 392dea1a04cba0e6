import { RefreshCw } from "lucide-react";
import { formatCount } from "~/model/text";
import { formatNumber } from "~/platform/format";
import { runPath } from "~/platform/paths";
import type { RunHealth } from "~/reconcile/runs/health";
import type { ButtonStyle } from "~/ui/kit/button";
import { FormDialog } from "~/ui/kit/dialog";
import { ActionButton } from "~/ui/kit/forms";
import { Warning } from "~/ui/kit/notice";
import { Time } from "~/ui/kit/time";
import { describeRelease } from "./summary";

/** Says when accounts were last compared with Stripe. Show this with any claim that nothing is wrong. */
export function LastComparedText({ health: { comparedAt } }: { health: RunHealth }) {
  if (comparedAt === null) return "No run has compared the accounts with Stripe yet.";
  return (
    <>
      Every account was last compared with Stripe <Time at={comparedAt} />.
    </>
  );
}

/** Shows nothing while the last run is healthy and the brake holds nothing. */
export function RunWarning({ health }: { health: RunHealth }) {
  const { state, last, heldAccounts } = health;
  const isOnlyTheRun = state === "held" && [0, last?.report.changes.held].includes(heldAccounts);
  return (
    <>
      {(state !== "held" || isOnlyTheRun) && <LastRunWarning health={health} />}
      {heldAccounts > 0 && !isOnlyTheRun && <HeldAccountsWarning accounts={heldAccounts} />}
    </>
  );
}

function HeldAccountsWarning({ accounts }: { accounts: number }) {
  return (
    <Warning
      tone="warn"
      title={`Changes that would take access from ${formatCount(accounts, "account")} are held for an admin's review.`}
      link={{ to: "/held", text: "Review" }}
    >
      They keep their access until an admin releases the changes, or an event from Stripe ends it.
    </Warning>
  );
}

function LastRunWarning({ health }: { health: RunHealth }) {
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
          details={[last.error]}
        >
          {last.releases && describeRelease(last)}
        </Warning>
      );
    case "held":
      return (
        <Warning
          tone="warn"
          title={`The last run would take access from ${formatCount(last.report.changes.held, "account")}, so it is held for an admin's review.`}
          link={{ to: "/held", text: "Review" }}
        >
          They keep their access until an admin releases the run, or an event from Stripe ends it.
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

export function RunNowButton({ running = false, ...style }: ButtonStyle & { running?: boolean }) {
  return (
    <ActionButton values={{ intent: "run" }} busy={running} {...style}>
      <RefreshCw aria-hidden className="in-aria-busy:hidden" />
      {running ? "Running" : "Run now"}
    </ActionButton>
  );
}

export function AcceptFewerRowsDialog({ rows, rowsBefore }: { rows: number; rowsBefore: number }) {
  return (
    <FormDialog
      opener="Accept fewer accounts"
      title={`Does your app really have ${formatCount(rows, "account")} now?`}
      about={`${rowsBefore > 0 ? `It had ${formatNumber(rowsBefore)}. ` : ""}A new run compares what is there, and reports each payer whose account is gone.`}
      submit="Accept and run"
      values={{ intent: "acceptFewerRows" }}
    />
  );
}
