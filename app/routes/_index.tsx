import { useLoaderData } from "@remix-run/react";
import { counted } from "~/model/text";
import { anyBeingFixed, FindingList } from "~/ui/findings/finding-list";
import { IncidentCard } from "~/ui/findings/incident-card";
import { WebhookWarning } from "~/ui/inbox/webhook-warning";
import { ButtonLink } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { Notice } from "~/ui/kit/notice";
import { Page } from "~/ui/kit/page";
import { MoreLink } from "~/ui/kit/links";
import { Charts } from "~/ui/overview/charts";
import { Tiles } from "~/ui/overview/figures";
import { CatalogWarning } from "~/ui/runs/held";
import { AsOf, RunWarning } from "~/ui/runs/run-health";
import { RunNow } from "~/ui/runs/run-now";
import { useRoot } from "~/ui/shell/root-data";
import { titled } from "~/platform/format";
import { type Overview, readOverview } from "~/views/overview";
import { staffAction } from "./shared/answer.server";
import { findingIntents } from "./shared/findings.server";
import { staffLoader } from "./shared/load.server";
import { run } from "./shared/runs.server";

export const meta = () => titled("Overview");
export const loader = staffLoader("view", ({ services }) => readOverview(services));
export const action = staffAction({ ...findingIntents, run });

function headlineOf({ stuck: { count }, runs }: Overview): string {
  if (count > 0)
    return `${counted(count, "customer")} ${count === 1 ? "has" : "have"} less than they paid for`;
  return runs.state === "healthy" ? "Nobody is stuck" : "Nobody is known to be stuck";
}

export default function OverviewPage() {
  const overview = useLoaderData<typeof loader>();
  const { worstStuck, incidents, runs, webhooks, heldCatalog, charts } = overview;
  const started = useRoot().signedIn?.started;
  const running = runs.running !== null;
  return (
    <Page
      live
      title={headlineOf(overview)}
      lead={<AsOf health={runs} />}
      actions={<RunNow running={running} />}
      busy={running || incidents.some(({ fixing }) => fixing) || anyBeingFixed(worstStuck.data)}
    >
      {!started && (
        <Notice
          tone="accent"
          title="PaidUp is not fully set up yet."
          action={
            <ButtonLink look="primary" to="/start">
              Finish setting up
            </ButtonLink>
          }
        >
          It needs its first webhook and its first run.
        </Notice>
      )}
      <RunWarning health={runs} />
      {heldCatalog && <CatalogWarning impact={heldCatalog} />}
      <WebhookWarning health={webhooks} />
      <Tiles {...overview} />
      <IncidentCard incidents={incidents} />
      {worstStuck.data.length > 0 && (
        <Card title="Stuck customers" hint="worst first" action={<MoreLink to="/findings">See all</MoreLink>}>
          <FindingList findings={worstStuck.data} />
        </Card>
      )}
      <Charts {...charts} />
    </Page>
  );
}
