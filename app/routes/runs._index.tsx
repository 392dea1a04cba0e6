import { useLoaderData } from "@remix-run/react";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Tabs } from "~/ui/kit/tabs";
import { AsOf, RunWarning } from "~/ui/runs/run-health";
import { RunNow } from "~/ui/runs/run-now";
import { RunTable } from "~/ui/runs/run-table";
import { titled } from "~/platform/format";
import { runHealth } from "~/views/health";
import { pageOfRuns } from "~/reconcile/runs/list";
import { RUN_LISTS } from "~/views/tabs";
import { staffAction } from "./shared/answer.server";
import { staffLoader, tabIn } from "./shared/load.server";
import { run } from "./shared/runs.server";

const TABS = { full: "Full runs", catch_up: "Catch-ups", dry_run: "Dry runs" };
const ABOUT = {
  full: "A full run reads all of Stripe and compares every account with it. Choose Run now to start one.",
  catch_up:
    "Every 15 minutes, unless the schedule is off, a catch-up asks Stripe for events that never arrived.",
  dry_run: "The command “paidup reconcile --dry-run” shows what a run would change, and changes nothing.",
};

export const meta = () => titled("Drift reports");

export const loader = staffLoader("view", async ({ services, query }) => {
  const kind = tabIn(query, RUN_LISTS);
  return {
    kind,
    runs: await pageOfRuns(services.db.read, kind, { cursor: query.cursor }),
    health: await runHealth(services),
  };
});

export const action = staffAction({ run });

export default function Runs() {
  const { kind, runs, health } = useLoaderData<typeof loader>();
  const running = health.running !== null;
  return (
    <Page
      title="Drift reports"
      lead={<AsOf health={health} />}
      actions={
        <>
          <ExportLinks list="runs" />
          <RunNow look="primary" running={running} />
        </>
      }
      busy={running}
    >
      <RunWarning health={health} />
      <Tabs label="Kinds of run" tabs={TABS} names={RUN_LISTS} current={kind} />
      <Card>
        <RunTable kind={kind} runs={runs.data} empty={<Empty title="None yet">{ABOUT[kind]}</Empty>} />
        <Pager next={runs.next} />
      </Card>
    </Page>
  );
}
