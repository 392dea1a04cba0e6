import { useLoaderData } from "@remix-run/react";
import { Card, Empty } from "~/ui/kit/card";
import { formatAmounts } from "~/ui/kit/money";
import { Page } from "~/ui/kit/page";
import { Tabs } from "~/ui/kit/tabs";
import { CauseTable, MonthTable } from "~/ui/leaks/leak-tables";
import { LeakTiles, LeakTrend } from "~/ui/leaks/leak-trend";
import { AsOf, RunWarning } from "~/ui/runs/run-health";
import { titled } from "~/platform/format";
import { runHealth } from "~/views/health";
import { readLeaks } from "~/reports/leaks/summary";
import { staffLoader } from "./shared/load.server";

export const meta = () => titled("Leaks");

export const loader = staffLoader("view", async ({ services, query }) => ({
  leaks: await readLeaks(services, query.view),
  runs: await runHealth(services),
}));

export default function Leaks() {
  const { leaks, runs } = useLoaderData<typeof loader>();
  const { totals, currencies, currency } = leaks;
  const atStake = formatAmounts(totals.filter(({ amount }) => amount > 0));
  return (
    <Page
      title={atStake ? `${atStake} a month is leaking or at risk` : "No money is known to be leaking"}
      lead={
        <>
          <AsOf health={runs} /> Each figure opens its rows.
        </>
      }
    >
      <RunWarning health={runs} />
      {currencies.length > 1 && (
        <Tabs
          label="Currencies"
          tabs={Object.fromEntries(currencies.map((name) => [name, name.toUpperCase()]))}
          names={currencies}
          current={currency}
        />
      )}
      {leaks.isEmpty ? (
        <Card>
          <Empty title="There is nothing to add up yet">
            Findings, grace periods and overrides appear here as money, by month and by cause.
          </Empty>
        </Card>
      ) : (
        <>
          <LeakTiles {...leaks} />
          <LeakTrend {...leaks} />
          <MonthTable {...leaks} />
          <CauseTable {...leaks} />
        </>
      )}
    </Page>
  );
}
