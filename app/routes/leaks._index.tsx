import { useLoaderData } from "@remix-run/react";
import { pageTitleMeta } from "~/platform/format";
import { loadRunHealth } from "~/reconcile/runs/health";
import { describeLeakGroups } from "~/reports/leaks/labels";
import { type LeakSummary, loadLeakSummary } from "~/reports/leaks/summary";
import { Card, Empty } from "~/ui/kit/card";
import { PageLayout } from "~/ui/kit/page";
import { Tabs } from "~/ui/kit/tabs";
import { AgingTable } from "~/ui/leaks/aging-table";
import { ConvertedTotals } from "~/ui/leaks/converted-totals";
import { LeakCauseTable, LeakMonthTable } from "~/ui/leaks/leak-tables";
import { LeakGroupTiles, LeakOutcomeTiles } from "~/ui/leaks/leak-tiles";
import { LeakTrend } from "~/ui/leaks/leak-trend";
import { LastComparedText, RunWarning } from "~/ui/runs/run-health";
import { UnidentifiedPayersNotice } from "~/ui/setup/setup-notice";
import { useRootData } from "~/ui/shell/root-data";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Leaks");

export const loader = staffLoader("view", async ({ services, query }) => ({
  leaks: await loadLeakSummary(services, query.view),
  runs: await loadRunHealth(services),
}));

function headlineOf({ totals, currencies, currency }: LeakSummary): string {
  if (totals.every(({ count }) => count === 0)) return "No money is known to be leaking";
  const text = describeLeakGroups(totals, currencies[0] ?? currency);
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export default function Leaks() {
  const { leaks, runs } = useLoaderData<typeof loader>();
  const { currencies, currency, conversion, isEmpty } = leaks;
  const isChecked = !useRootData().signedIn?.setup.unidentified && runs.state === "healthy";
  return (
    <PageLayout
      title={headlineOf(leaks)}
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
      {(!isEmpty || runs.comparedAt !== null) && <LeakGroupTiles {...leaks} isChecked={isChecked} />}
      {conversion && <ConvertedTotals {...leaks} conversion={conversion} />}
      {isEmpty ? (
        <Card>
          <Empty title="There is nothing to add up yet">
            Wrong access, late payments and overrides appear here as money, by month and by cause.
          </Empty>
        </Card>
      ) : (
        <>
          <LeakOutcomeTiles {...leaks} />
          <LeakTrend {...leaks} />
          <LeakMonthTable {...leaks} />
          {leaks.causes.length > 0 && <LeakCauseTable {...leaks} />}
        </>
      )}
      <AgingTable {...leaks} />
    </PageLayout>
  );
}
