import { useLoaderData } from "@remix-run/react";
import { anyBeingFixed, FindingList } from "~/ui/findings/finding-list";
import { IncidentCard } from "~/ui/findings/incident-card";
import { Card, Empty } from "~/ui/kit/card";
import { formatAmounts } from "~/ui/kit/money";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Tabs } from "~/ui/kit/tabs";
import { AsOf, RunWarning } from "~/ui/runs/run-health";
import { countQueue, listQueue, type Queue, stakeOf } from "~/views/findings";
import { titled } from "~/views/format";
import { runHealth } from "~/views/health";
import { listIncidents } from "~/views/incidents";
import { staffAction } from "./shared/answer.server";
import { findingIntents } from "./shared/findings.server";
import { staffLoader, tabIn } from "./shared/load.server";

const QUEUES = ["stuck", "other", "resolved", "dismissed"] as const;

export const meta = () => titled("Stuck customers");

export const loader = staffLoader("view", async ({ services, query }) => {
  const db = services.db.read;
  const queue = tabIn(query, QUEUES);
  return {
    queue,
    findings: await listQueue(db, queue, { cursor: query.cursor }),
    monthly: queue === "stuck" || queue === "other" ? (await stakeOf(db, queue)).monthly : [],
    counts: { stuck: await countQueue(db, "stuck"), other: await countQueue(db, "other") },
    incidents: await listIncidents(db),
    runs: await runHealth(services),
  };
});

export const action = staffAction(findingIntents);

const TABS = { stuck: "Stuck", other: "Other findings", resolved: "Resolved", dismissed: "Dismissed" };

const WORDS: Record<Queue, { title: string; about: string; empty: string }> = {
  stuck: {
    title: "Stuck customers",
    about: "They paid in Stripe, and have less than they paid for.",
    empty: "Nobody is known to be stuck",
  },
  other: {
    title: "Other findings",
    about: "Nobody is locked out by these, but the money is wrong.",
    empty: "No other finding is open",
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
  const { queue, findings, monthly, counts, incidents, runs } = useLoaderData<typeof loader>();
  const { title, about, empty } = WORDS[queue];
  return (
    <Page
      title={title}
      lead={monthly.length > 0 ? `${about} ${formatAmounts(monthly)} per month is at stake.` : about}
      busy={anyBeingFixed(findings.data)}
    >
      <RunWarning health={runs} />
      <IncidentCard incidents={incidents} />
      <Tabs label="Findings" tabs={TABS} names={QUEUES} current={queue} counts={counts} />
      <Card>
        <FindingList
          findings={findings.data}
          empty={
            <Empty title={empty}>
              <AsOf health={runs} />
            </Empty>
          }
        />
        <Pager next={findings.next} />
      </Card>
    </Page>
  );
}
