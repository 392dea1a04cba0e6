import { useLoaderData } from "@remix-run/react";
import { listFindingsOfRun } from "~/billing/findings/list";
import { formatDate, formatDuration, formatNumber, pageTitleMeta } from "~/platform/format";
import { runPath } from "~/platform/paths";
import { findHeldRun, listRunChangeRows } from "~/reconcile/runs/list";
import { findLatestRelease, findLatestRun, getRun, type Run } from "~/reconcile/runs/runs";
import { FindingList, hasPendingFix } from "~/ui/findings/finding-list";
import { Badge } from "~/ui/kit/badge";
import { ButtonLink } from "~/ui/kit/button";
import { Card, Columns, Details } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Time } from "~/ui/kit/time";
import { actorName, RUN_STATE_LABELS } from "~/ui/labels";
import { ChangeTable } from "~/ui/runs/change-table";
import { CatalogPreview } from "~/ui/runs/held-catalog";
import { ReleaseNotice } from "~/ui/runs/release-notice";
import { AcceptFewerRowsDialog } from "~/ui/runs/run-health";
import { RunReadCounts } from "~/ui/runs/run-read-counts";
import { summarizeRun } from "~/ui/runs/summary";
import { staffAction } from "./shared/action.server";
import { findingIntents } from "./shared/findings.server";
import { staffLoader } from "./shared/load.server";
import { acceptFewerRowsIntent } from "./shared/runs.server";

const ROWS_PER_LIST = 20;

export const meta = () => pageTitleMeta("Drift report");

export const loader = staffLoader("view", async ({ services, id, query }) => {
  const db = services.db.read;
  return {
    run: await getRun(db, id),
    isLatest: (await findLatestRun(db, { kinds: ["full"], finished: true }))?.id === id,
    stillHeld: (await findHeldRun(db))?.id === id,
    release: await findLatestRelease(db, id),
    changes: await listRunChangeRows(db, { run: id }, { limit: ROWS_PER_LIST, cursor: query.changes }),
    findings: await listFindingsOfRun(db, id, { limit: ROWS_PER_LIST, cursor: query.findings }),
  };
});

export const action = staffAction({ ...findingIntents, acceptFewerRows: acceptFewerRowsIntent });

const KINDS = { full: "Run", catch_up: "Catch-up", dry_run: "Dry run" };
const REPAIRS = { all: "Everything", grants: "Only what gives access", none: "Nothing" };

export default function Report() {
  const { run, isLatest, stillHeld, release, changes, findings } = useLoaderData<typeof loader>();
  return (
    <PageLayout
      title={`${KINDS[run.kind]} of ${formatDate(run.requestedAt)}`}
      badge={<Badge {...RUN_STATE_LABELS[run.state]} />}
      back={{ to: `/runs?view=${run.kind}`, text: "Drift reports" }}
      busy={run.state === "running" || release?.state === "running" || hasPendingFix(findings.data)}
    >
      <Notice
        tone={
          run.state === "done" && run.report.openFindings > 0 ? "neutral" : RUN_STATE_LABELS[run.state].tone
        }
        title={summarizeRun(run)}
        action={
          stillHeld ? (
            <ButtonLink to="/held">Review</ButtonLink>
          ) : (
            isLatest && run.report.app?.tooFew && <AcceptFewerRowsDialog {...run.report.app} />
          )
        }
      >
        {run.state === "failed" &&
          `${run.error} A run that cannot finish takes no access away for what it did not see.`}
        {run.state === "held" &&
          !stillHeld &&
          (release ? "It holds nothing now." : "A later run has taken its place, so it holds nothing now.")}
      </Notice>
      {run.releases && (
        <ReleaseNotice
          release={run}
          link={{ to: runPath(run.releases), text: "See the run that was held" }}
        />
      )}
      {release && <ReleaseNotice release={release} />}
      {run.report.catalogImpact && <CatalogPreview impact={run.report.catalogImpact} />}
      {run.report.warnings.map((warning) => (
        <Notice key={warning} tone="warn" title={warning} />
      ))}
      {findings.data.length > 0 && (
        <Card
          title="What it found"
          action={<ExportLinks small list="run-findings" filter={{ run: run.id }} />}
        >
          <FindingList findings={findings.data} />
          <Pager next={findings.next} name="findings" />
        </Card>
      )}
      {changes.data.length > 0 && (
        <Card
          title="Accounts that differed from Stripe"
          action={<ExportLinks small list="run-changes" filter={{ run: run.id }} />}
        >
          <ChangeTable changes={changes.data} />
          <Pager next={changes.next} name="changes" />
        </Card>
      )}
      <Columns>
        <About run={run} />
        <RunReadCounts run={run} />
      </Columns>
    </PageLayout>
  );
}

function About({ run: { id, kind, actor, releases, startedAt, finishedAt, report } }: { run: Run }) {
  return (
    <Card title="Details">
      <Details
        rows={{
          [releases ? "Released by" : "Started by"]: actorName(actor),
          Started: startedAt && <Time at={startedAt} exact />,
          Took: startedAt && finishedAt && formatDuration(finishedAt - startedAt),
          Compared: kind !== "catch_up" && `${formatNumber(report.compared)} accounts and unlinked customers`,
          "May change": kind !== "dry_run" && REPAIRS[report.repair],
          Id: <Id id={id} />,
        }}
      />
    </Card>
  );
}
