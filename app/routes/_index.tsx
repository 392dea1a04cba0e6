import { useLoaderData } from "@remix-run/react";
import { formatCount } from "~/model/text";
import { pageTitleMeta } from "~/platform/format";
import { RelayWarnings, WebhookWarning } from "~/ui/deliveries/health";
import { FindingList, hasPendingFix } from "~/ui/findings/finding-list";
import { IncidentCard } from "~/ui/findings/incident-card";
import { SetAsideWarnings } from "~/ui/findings/set-aside-warnings";
import { Card } from "~/ui/kit/card";
import { MoreLink } from "~/ui/kit/links";
import { PageLayout } from "~/ui/kit/page";
import { OverviewCharts, OverviewTiles } from "~/ui/overview/figures";
import { loadOverview, type OverviewView } from "~/ui/overview/overview.server";
import { ConfigWarnings } from "~/ui/plans/config-warnings";
import { CatalogFileWarning, CatalogWarning } from "~/ui/runs/held-catalog";
import { LastComparedText, RunNowButton, RunWarning } from "~/ui/runs/run-health";
import { SetupNotice } from "~/ui/setup/setup-notice";
import { useRootData } from "~/ui/shell/root-data";
import { staffAction } from "./shared/action.server";
import { findingIntents } from "./shared/findings.server";
import { staffLoader } from "./shared/load.server";
import { runIntent } from "./shared/runs.server";

export const meta = () => pageTitleMeta("Overview");
export const loader = staffLoader("view", ({ services }) => loadOverview(services));
export const action = staffAction({ ...findingIntents, run: runIntent });

function headlineOf(
  { stuck: { count, dismissed }, unchecked, runs, relay }: OverviewView,
  unidentified: number,
): string {
  if (count > 0)
    return `${formatCount(count, "customer")} ${count === 1 ? "has" : "have"} less than they should`;
  if (dismissed.count > 0)
    return `${formatCount(dismissed.count, "stuck customer")} ${dismissed.count === 1 ? "was" : "were"} dismissed`;
  if (unidentified > 0) return "PaidUp cannot yet tell whose payments these are";
  // An event that the app has not taken may be a payment that it knows nothing of.
  return runs.state === "healthy" && relay.undelivered === 0 && unchecked === 0
    ? "Nobody is stuck"
    : "Nobody is known to be stuck";
}

export default function OverviewPage() {
  const overview = useLoaderData<typeof loader>();
  const { worstStuck, incidents, runs, webhooks, heldCatalog, charts } = overview;
  const unidentified = useRootData().signedIn?.setup.unidentified ?? 0;
  const running = runs.running !== null;
  return (
    <PageLayout
      live
      title={headlineOf(overview, unidentified)}
      lead={<LastComparedText health={runs} />}
      actions={<RunNowButton running={running} />}
      busy={running || incidents.some(({ fixing }) => fixing) || hasPendingFix(worstStuck.data)}
    >
      <SetupNotice />
      <RunWarning health={runs} />
      <ConfigWarnings />
      {heldCatalog && <CatalogWarning {...heldCatalog} />}
      <CatalogFileWarning differences={overview.catalogDifferences} />
      <WebhookWarning health={webhooks} />
      <RelayWarnings health={overview.relay} />
      <SetAsideWarnings {...overview.stuck} />
      <OverviewTiles {...overview} />
      <IncidentCard incidents={incidents} />
      {worstStuck.data.length > 0 && (
        <Card title="Stuck customers" hint="worst first" action={<MoreLink to="/findings">See all</MoreLink>}>
          <FindingList findings={worstStuck.data} />
        </Card>
      )}
      <OverviewCharts {...charts} />
    </PageLayout>
  );
}
