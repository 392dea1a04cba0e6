import { useLoaderData } from "@remix-run/react";
import type { FindingQueueFilter } from "~/billing/findings/list";
import {
  countFindingQueue,
  countSnoozedOthers,
  FINDING_QUEUES,
  type FindingQueue,
  findingFilterSchema,
  listFindingQueue,
} from "~/billing/findings/list";
import { loadStuckSummary } from "~/billing/findings/stuck";
import { formatCount } from "~/model/text";
import { pageTitleMeta } from "~/platform/format";
import { FINDING_CAUSE_LABELS } from "~/reconcile/diagnose/causes";
import { listIncidents } from "~/reconcile/diagnose/incidents";
import { loadRunHealth } from "~/reconcile/runs/health";
import { FindingList, hasPendingFix } from "~/ui/findings/finding-list";
import { IncidentCard } from "~/ui/findings/incident-card";
import { SelectionBar } from "~/ui/findings/selection";
import { SetAsideWarnings } from "~/ui/findings/set-aside-warnings";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { FilterSelect, Filters } from "~/ui/kit/filters";
import { Warning } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Tabs } from "~/ui/kit/tabs";
import { FINDING_KIND_LABELS } from "~/ui/labels";
import { LastComparedText, RunWarning } from "~/ui/runs/run-health";
import { UnidentifiedPayersNotice } from "~/ui/setup/setup-notice";
import { useHasPermission } from "~/ui/shell/root-data";
import { parseFormFields, staffAction } from "./shared/action.server";
import { findingIntents, selectionIntents } from "./shared/findings.server";
import { parseTab, staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Stuck customers");

export const loader = staffLoader("view", async ({ services, query }) => {
  const db = services.db.read;
  const queue = parseTab(query, FINDING_QUEUES);
  const filter = parseFormFields(findingFilterSchema, query);
  const now = services.clock.now();
  const other = await countFindingQueue(db, "other");
  const stuck = await loadStuckSummary(db, now);
  return {
    queue,
    filter,
    findings: await listFindingQueue(db, queue, { cursor: query.cursor }, { ...filter, now }),
    stuck,
    counts: { stuck: stuck.count, other, snoozed: await countFindingQueue(db, "snoozed", { now }) },
    snoozedOthers: await countSnoozedOthers(db, now),
    incidents: queue === "stuck" || queue === "other" ? await listIncidents(db, now) : [],
    runs: await loadRunHealth(services),
  };
});

export const action = staffAction({ ...findingIntents, ...selectionIntents });

const TABS = {
  stuck: "Stuck",
  other: "Other findings",
  snoozed: "Snoozed",
  resolved: "Resolved",
  dismissed: "Dismissed",
};

const QUEUE_TEXT: Record<FindingQueue, { title: string; about: string; empty: string }> = {
  stuck: {
    title: "Stuck customers",
    about:
      "They have less than they paid for, or than a trial or an override gives them. The worst off come first.",
    empty: "Nobody is known to be stuck",
  },
  other: {
    title: "Other findings",
    about:
      "Nobody is known to be locked out by these now, but a payment or a value in your app needs a look.",
    empty: "No other finding is open",
  },
  snoozed: {
    title: "Snoozed findings",
    about: "Still open, and back in the queue when their time is up.",
    empty: "No finding is snoozed",
  },
  resolved: {
    title: "Resolved findings",
    about: "Put right by staff or by PaidUp itself, or no longer a problem.",
    empty: "No finding has been resolved yet",
  },
  dismissed: {
    title: "Dismissed findings",
    about: "Staff decided that these need no fix. One whose problem is still there can be reopened.",
    empty: "No finding is dismissed",
  },
};

export default function Findings() {
  const { queue, filter, findings, counts, stuck, snoozedOthers, incidents, runs } =
    useLoaderData<typeof loader>();
  const { title, about } = QUEUE_TEXT[queue];
  const selectable = useHasPermission("repair") && findings.data.some(({ state }) => state === "open");
  let { empty } = QUEUE_TEXT[queue];
  if (queue === "stuck" && stuck.dismissed.count > 0) empty = "Every stuck customer was dismissed";
  if (queue === "stuck" && stuck.snoozed.count > 0) empty = "Every stuck customer is snoozed";
  if (queue === "other" && snoozedOthers > 0) empty = "Every other finding is snoozed";
  return (
    <PageLayout
      live
      title={title}
      lead={about}
      actions={<ExportLinks list="findings" />}
      busy={hasPendingFix(findings.data)}
    >
      <UnidentifiedPayersNotice />
      <RunWarning health={runs} />
      <IncidentCard incidents={incidents} />
      <Tabs label="Findings" tabs={TABS} current={queue} counts={counts} />
      <FindingFilters view={queue} filter={filter} />
      {queue === "stuck" && <SetAsideWarnings {...stuck} />}
      {queue === "other" && snoozedOthers > 0 && (
        <Warning
          tone="neutral"
          title={`${snoozedOthers} of ${formatCount(counts.other, "finding")} ${snoozedOthers === 1 ? "is" : "are"} snoozed.`}
          link={{ to: "?view=snoozed", text: "See the snoozed" }}
        />
      )}
      <Card>
        {selectable && <SelectionBar />}
        <FindingList
          selectable={selectable}
          findings={findings.data}
          empty={
            <Empty title={Object.keys(filter).length > 0 ? "No finding matches these filters" : empty}>
              <LastComparedText health={runs} />
            </Empty>
          }
        />
        <Pager next={findings.next} />
      </Card>
    </PageLayout>
  );
}

function FindingFilters({ view, filter }: { view: string; filter: FindingQueueFilter }) {
  return (
    <Filters active={Object.keys(filter).length > 0} keep={{ view }}>
      <FilterSelect label="Kind" name="kind" value={filter.kind} options={FINDING_KIND_LABELS} />
      <FilterSelect label="Cause" name="cause" value={filter.cause} options={FINDING_CAUSE_LABELS} />
      <FilterSelect
        label="Where"
        name="where"
        value={filter.where}
        options={{ "": "Anywhere", app: "In your app", paidup: "In PaidUp" }}
      />
    </Filters>
  );
}
