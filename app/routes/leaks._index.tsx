import { useLoaderData } from "@remix-run/react";
import { pageTitleMeta } from "~/platform/format";
import { loadRunHealth } from "~/reconcile/runs/health";
import { loadLeakSummary } from "~/reports/leaks/summary";
import { Card, Empty } from "~/ui/kit/card";
import { formatAmounts } from "~/ui/kit/money";
import { PageLayout } from "~/ui/kit/page";
import { Tabs } from "~/ui/kit/tabs";
import { LeakCauseTable, LeakMonthTable } from "~/ui/leaks/leak-tables";
import { LeakTiles, LeakTrend } from "~/ui/leaks/leak-trend";
import { LastComparedText, RunWarning } from "~/ui/runs/run-health";
import { UnidentifiedPayersNotice } from "~/ui/setup/setup-notice";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Leaks");

export const loader = staffLoader("view", async ({ services, query }) => ({
  leaks: await loadLeakSummary(services, query.view),
  runs: await loadRunHealth(services),
}));

export default function Leaks() {
  const { leaks, runs } = useLoaderData<typeof loader>();
  const { totals, currencies, currency } = leaks;
  const atStake = formatAmounts(totals.filter(({ amount }) => amount > 0));
  return (
    <PageLayout
      title={atStake ? `${atStake} a month is leaking or at risk` : "No money is known to be leaking"}
      lead={
        <>
          <LastComparedText health={runs} /> Each figure opens the cases behind it.
        </>
      }
    >
      <UnidentifiedPayersNotice />
      <RunWarning health={runs} />
      {currencies.length > 1 && (
        <Tabs
          label="Currencies"
          tabs={Object.fromEntries(currencies.map((name) => [name, name.toUpperCase()]))}
          current={currency}
        />
      )}
      {leaks.isEmpty ? (
        <Card>
          <Empty title="There is nothing to add up yet">
            Wrong access, late payments and overrides appear here as money, by month and by cause.
          </Empty>
        </Card>
      ) : (
        <>
          <LeakTiles {...leaks} />
          <LeakTrend {...leaks} />
          <LeakMonthTable {...leaks} />
          {leaks.causes.length > 0 && <LeakCauseTable {...leaks} />}
        </>
      )}
    </PageLayout>
  );
}
