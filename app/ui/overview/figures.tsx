import { Fragment } from "react";
import { formatNumber } from "~/platform/format";
import { describeUnpriced, LEAK_GROUP_LABELS } from "~/reports/leaks/labels";
import type { LeakTotals } from "~/reports/leaks/sums";
import { DailyChart } from "~/ui/charts/daily-chart";
import { Card, Columns } from "~/ui/kit/card";
import { formatAmounts } from "~/ui/kit/money";
import { Tile, TileRow } from "~/ui/kit/tile";
import { Time } from "~/ui/kit/time";
import type { Label } from "~/ui/kit/tone";
import { useRootData } from "~/ui/shell/root-data";
import type { OverviewView } from "./overview.server";

const WEBHOOK_STATES: Record<OverviewView["webhooks"]["state"], Label> = {
  no_secret: { text: "No secret", tone: "bad" },
  refusing: { text: "Refusing", tone: "bad" },
  dead_events: { text: "Failed events", tone: "bad" },
  gaps: { text: "Gaps", tone: "warn" },
  silent: { text: "Quiet", tone: "neutral" },
  healthy: { text: "Healthy", tone: "good" },
};

const RUN_HEALTH: Record<OverviewView["runs"]["state"], Label> = {
  never: { text: "Not run", tone: "warn" },
  failed: { text: "Failed", tone: "bad" },
  held: { text: "Held", tone: "warn" },
  stale: { text: "Overdue", tone: "warn" },
  healthy: { text: "Done", tone: "good" },
};

/** The worse of how webhooks arrive and how they are relayed. */
function webhookLabelOf({ state }: OverviewView["webhooks"], relay: OverviewView["relay"]): Label {
  const own = WEBHOOK_STATES[state];
  if (own.tone === "bad" || relay.undelivered === 0) return own;
  return relay.outages.length > 0
    ? { text: "App failing", tone: "bad" }
    : { text: "App errors", tone: "warn" };
}

export function OverviewTiles({ stuck, atRisk, notCollected, other, webhooks, relay, runs }: OverviewView) {
  const isUnchecked = Boolean(useRootData().signedIn?.setup.unidentified) || runs.comparedAt === null;
  const amountsOf = ({ known }: LeakTotals) => formatAmounts(known.filter(({ amount }) => amount > 0));
  const [risked, uncollected] = [amountsOf(atRisk), amountsOf(notCollected)];
  return (
    <TileRow>
      <Tile
        to="/leaks"
        name={LEAK_GROUP_LABELS.at_risk.name}
        value={risked || (isUnchecked || atRisk.unknown > 0 ? "Unknown" : "None")}
      >
        {risked && "a month, "}paid by customers who are locked out or billed wrongly
        {stuck.dismissed.count > 0 && ", not counting the dismissed"}
        {atRisk.unknown > 0 && `; ${risked && "plus "}${describeUnpriced(atRisk.unknown)}`}
      </Tile>
      <Tile to="/findings?view=other" name="Other findings" value={formatNumber(other)}>
        {uncollected
          ? `${notCollected.unknown > 0 ? "at least " : ""}${uncollected} a month is not collected`
          : "such as unpaid access"}
      </Tile>
      <Tile
        to="/deliveries"
        name="Webhooks, 24 hours"
        label={webhookLabelOf(webhooks, relay)}
        value={formatNumber(webhooks.accepted)}
      >
        accepted; {formatNumber(webhooks.refused)} refused, {formatNumber(webhooks.recovered)} recovered
        {relay.undelivered > 0 && `; ${formatNumber(relay.undelivered)} not taken by your app`}
      </Tile>
      <Tile
        to="/runs"
        name="Last run"
        label={RUN_HEALTH[runs.state]}
        value={runs.last?.finishedAt ? <Time at={runs.last.finishedAt} /> : "Never"}
      >
        <NextRun {...runs} />
      </Tile>
    </TileRow>
  );
}

function NextRun({ running, nextAt }: OverviewView["runs"]) {
  const { now } = useRootData();
  if (running) return "Another is running now";
  if (nextAt === null) return "The schedule is off";
  if (nextAt <= now) return "The next is due now";
  return (
    <>
      Next <Time at={nextAt} />
    </>
  );
}

/** A chart with nothing to show is left out. */
export function OverviewCharts({ deliveries, findings }: OverviewView["charts"]) {
  const span = `last ${deliveries.length} days`;
  const hasDeliveries = deliveries.some(
    ({ accepted, recovered, refused }) => accepted + recovered + refused > 0,
  );
  const hasFindings = findings.some(({ resolved, dismissed, open }) => resolved + dismissed + open > 0);
  const Layout = hasDeliveries && hasFindings ? Columns : Fragment;
  return (
    <Layout>
      {hasDeliveries && (
        <Card title="Webhook deliveries" hint={span}>
          <DailyChart
            unit="Deliveries per day"
            days={deliveries}
            series={[
              { key: "accepted", text: "Accepted", color: "main" },
              { key: "recovered", text: "Recovered", color: "warn" },
              { key: "refused", text: "Refused", color: "bad" },
            ]}
          />
        </Card>
      )}
      {hasFindings && (
        <Card title="Drift" hint={span}>
          <DailyChart
            unit="New findings per day"
            days={findings}
            series={[
              { key: "resolved", text: "Resolved", color: "main" },
              { key: "dismissed", text: "Dismissed", color: "quiet" },
              { key: "open", text: "Still open", color: "bad" },
            ]}
          />
        </Card>
      )}
    </Layout>
  );
}
