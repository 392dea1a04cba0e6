import { useLoaderData } from "@remix-run/react";
import { pageTitleMeta } from "~/platform/format";
import { loadRunHealth } from "~/reconcile/runs/health";
import { listRunRows, RUN_LISTS } from "~/reconcile/runs/list";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { PageLayout } from "~/ui/kit/page";
import { Tabs } from "~/ui/kit/tabs";
import { LastComparedText, RunNowButton, RunWarning } from "~/ui/runs/run-health";
import { RunTable } from "~/ui/runs/run-table";
import { staffAction } from "./shared/action.server";
import { parseTab, staffLoader } from "./shared/load.server";
import { runIntent } from "./shared/runs.server";

const TABS = { full: "Full runs", catch_up: "Catch-ups", dry_run: "Dry runs" };
const ABOUT = {
  full: "A full run reads all of Stripe and compares every account with it. Choose Run now to start one.",
  catch_up:
    "Every 15 minutes, unless the schedule is off, a catch-up asks Stripe for events that never arrived.",
  dry_run: "The command “paidup reconcile --dry-run” shows what a run would change, and changes nothing.",
};

export const meta = () => pageTitleMeta("Drift reports");

export const loader = staffLoader("view", async ({ services, query }) => {
  const kind = parseTab(query, RUN_LISTS);
  return {
    kind,
    runs: await listRunRows(services.db.read, kind, { cursor: query.cursor }),
    health: await loadRunHealth(services),
  };
});

export const action = staffAction({ run: runIntent });

export default function Runs() {
  const { kind, runs, health } = useLoaderData<typeof loader>();
  const running = health.running !== null;
  return (
    <PageLayout
      title="Drift reports"
      lead={<LastComparedText health={health} />}
      actions={
        <>
          <ExportLinks list="runs" />
          <RunNowButton look="primary" running={running} />
        </>
      }
      busy={running}
    >
      <RunWarning health={health} />
      <Tabs label="Kinds of run" tabs={TABS} current={kind} />
      <Card>
        <RunTable kind={kind} runs={runs} empty={<Empty title="None yet">{ABOUT[kind]}</Empty>} />
      </Card>
    </PageLayout>
  );
}
