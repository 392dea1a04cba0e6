import { useLoaderData } from "@remix-run/react";
import { FindingFilters } from "~/ui/findings/finding-filters";
import { anyBeingFixed, FindingList } from "~/ui/findings/finding-list";
import { IncidentCard } from "~/ui/findings/incident-card";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { formatAmounts } from "~/ui/kit/money";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Tabs } from "~/ui/kit/tabs";
import { AsOf, RunWarning } from "~/ui/runs/run-health";
import { countQueue, findingFilterSchema, listQueue, type Queue, stakeOf } from "~/billing/findings/list";
import { titled } from "~/platform/format";
import { runHealth } from "~/views/health";
import { listIncidents } from "~/views/incidents";
import { QUEUES } from "~/views/tabs";
import { parseFields, staffAction } from "./shared/answer.server";
import { findingIntents } from "./shared/findings.server";
import { staffLoader, tabIn } from "./shared/load.server";

export const meta = () => titled("Stuck customers");

export const loader = staffLoader("view", async ({ services, query }) => {
  const db = services.db.read;
  const queue = tabIn(query, QUEUES);
  const filter = parseFields(findingFilterSchema, query);
  const now = services.clock.now();
  const count = (queue: Queue) => countQueue(db, queue, { now });
  return {
    queue,
    filter,
    findings: await listQueue(db, queue, { cursor: query.cursor }, { ...filter, now }),
    monthly:
      queue === "stuck" || queue === "other" ? (await stakeOf(db, queue, { ...filter, now })).monthly : [],
    counts: { stuck: await count("stuck"), other: await count("other"), snoozed: await count("snoozed") },
    incidents: await listIncidents(db, now),
    runs: await runHealth(services),
  };
});

export const action = staffAction(findingIntents);

const TABS = {
  stuck: "Stuck",
  other: "Other findings",
  snoozed: "Snoozed",
  resolved: "Resolved",
  dismissed: "Dismissed",
};

const WORDS: Record<Queue, { title: string; about: string; empty: string }> = {
  stuck: {
    title: "Stuck customers",
    about: "They paid in Stripe, and have less than they paid for. The worst off come first.",
    empty: "Nobody is known to be stuck",
  },
  other: {
    title: "Other findings",
    about: "Nobody is locked out by these, but the money is wrong.",
    empty: "No other finding is open",
  },
  snoozed: {
    title: "Snoozed findings",
    about: "Still open, and back in the queue when their time is up.",
    empty: "No finding is snoozed",
  },
  resolved: {
    title: "Resolved findings",
    about: "Fixed by staff, or repaired by PaidUp itself.",
    empty: "No finding has been resolved yet",
  },
  dismissed: {
    title: "Dismissed findings",
    about: "Staff decided that these need no fix.",
    empty: "No finding has been dismissed",
  },
};

export default function Findings() {
  const { queue, filter, findings, monthly, counts, incidents, runs } = useLoaderData<typeof loader>();
  const { title, about, empty } = WORDS[queue];
  return (
    <Page
      live
      title={title}
      lead={monthly.length > 0 ? `${about} ${formatAmounts(monthly)} per month is at stake.` : about}
      actions={<ExportLinks list="findings" />}
      busy={anyBeingFixed(findings.data)}
    >
      <RunWarning health={runs} />
      <IncidentCard incidents={incidents} />
      <Tabs label="Findings" tabs={TABS} names={QUEUES} current={queue} counts={counts} />
      <FindingFilters view={queue} filter={filter} />
      <Card>
        <FindingList
          findings={findings.data}
          empty={
            <Empty title={Object.keys(filter).length > 0 ? "No finding matches these filters" : empty}>
              <AsOf health={runs} />
            </Empty>
          }
        />
        <Pager next={findings.next} />
      </Card>
    </Page>
  );
}
