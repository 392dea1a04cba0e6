import { formatCount } from "~/model/text";
import { formatNumber } from "~/platform/format";
import { runPath } from "~/platform/paths";
import type { Run } from "~/reconcile/runs/runs";
import { FrozenWhileOpen } from "~/ui/findings/frozen";
import { Button } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { MoreLink } from "~/ui/kit/links";
import { Notice, Warning } from "~/ui/kit/notice";
import { Pager } from "~/ui/kit/pager";
import { Time } from "~/ui/kit/time";
import type { Page } from "~db/paging";
import { ChangeTable, type ChangeTableRow } from "./change-table";
import { RunNowButton } from "./run-health";

const formatAffected = (losing: number, paying: number) =>
  `${formatCount(losing, "account")}, with ${formatNumber(paying)} paying in all`;

export function HeldRunSection({
  run,
  changes,
  releasing,
}: {
  run: Run;
  changes: Page<ChangeTableRow>;
  releasing: boolean;
}) {
  const {
    changes: { held },
    paying,
  } = run.report;
  const release = releasing ? (
    <Button pending>Releasing</Button>
  ) : (
    <FormDialog
      look="primary"
      danger
      opener="Release the run"
      title={`Take access from ${formatCount(held, "account")}?`}
      about="PaidUp reads Stripe again, and takes access only from those of them that still do not pay for it. This release takes nothing from any other account, and no more from these than is listed. Events from Stripe still take effect as usual."
      submit="Release"
      values={{ intent: "releaseRun", run: run.id }}
    />
  );
  return (
    <>
      <Notice
        tone="warn"
        title={`A run would take access from ${formatAffected(held, paying)}.`}
        action={<FrozenWhileOpen>{release}</FrozenWhileOpen>}
      >
        Held <Time at={run.finishedAt ?? run.requestedAt} />; they keep their access meanwhile. Look up a few
        in Stripe first. If Stripe is wrong, fix it there and run again.
      </Notice>
      <Card title="Who would lose access" action={<MoreLink to={runPath(run.id)}>See the run</MoreLink>}>
        <ChangeTable changes={changes.data} />
        <Pager next={changes.next} />
      </Card>
    </>
  );
}

type HeldFixesProps = { accounts: number; latest: number; changes: ChangeTableRow[] };

export function HeldFixesSection({ accounts, latest, changes }: HeldFixesProps) {
  const release = (
    <FormDialog
      look="primary"
      danger
      opener="Release the fixes"
      title={`Take access from ${formatCount(accounts, "account")}?`}
      about="PaidUp reads Stripe again, and takes access in your app only from those of them that still do not pay for it."
      submit="Release"
      values={{ intent: "releaseFixes", latest: String(latest) }}
    />
  );
  return (
    <>
      <Notice
        tone="warn"
        title={`Automatic fixes would take access from ${formatCount(accounts, "account")} in your app.`}
        action={<FrozenWhileOpen>{release}</FrozenWhileOpen>}
      >
        The latest was held <Time at={latest} />. They keep it meanwhile. Look up a few in Stripe first.
      </Notice>
      <Card
        title="Who would lose access in your app"
        action={<MoreLink to="/findings?view=other">See the findings</MoreLink>}
        hint={changes.length < accounts && `the first ${changes.length} of ${formatNumber(accounts)}`}
      >
        <ChangeTable changes={changes} />
      </Card>
    </>
  );
}

type HeldAccountsProps = { accounts: number; listed: number; running: boolean };

/** Shown if the held run's list is out of date. Only a run can be released, so a new one must list them. */
export function HeldAccountsNotice({ accounts, listed, running }: HeldAccountsProps) {
  return (
    <Notice
      tone="warn"
      title={
        accounts > 0
          ? `Changes that would take access from ${formatCount(accounts, "account")} are held for an admin's review.`
          : "None of the accounts in the run below is still waiting."
      }
      action={
        <>
          <MoreLink to="/findings?view=other">See the findings</MoreLink>
          <RunNowButton running={running} />
        </>
      }
    >
      {accounts > 0 && "They keep their access meanwhile. "}
      {listed > 0
        ? `The run below listed ${formatNumber(listed)} when it finished. A new run brings the list up to date.`
        : "Start a run to list them here, for an admin to release."}
    </Notice>
  );
}

export function HeldAutoFixesWarning({ accounts }: { accounts: number }) {
  return (
    <Warning
      tone="neutral"
      title={`Automatic fixes would take a paid plan from ${formatCount(accounts, "account")} in your app.`}
    >
      They keep it until a run that lists them is released.
    </Warning>
  );
}
