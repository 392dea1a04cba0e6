import { Link } from "@remix-run/react";
import { messagePath } from "~/platform/paths";
import type { AlertRow } from "~/reports/alerts/notices";
import { Badge } from "~/ui/kit/badge";
import { Empty } from "~/ui/kit/card";
import { RowLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import type { Label } from "~/ui/kit/tone";
import { MESSAGE_STATE_LABELS } from "~/ui/labels";
import type { Page } from "~db/paging";

const STATES: Record<NonNullable<AlertRow["state"]>, Label> = {
  ongoing: { text: "Ongoing", tone: "warn" },
  followed_up: { text: "Followed up", tone: "neutral" },
  over: { text: "Over", tone: "good" },
  snoozed: { text: "Snoozed", tone: "neutral" },
  dismissed: { text: "Dismissed", tone: "neutral" },
  muted: { text: "Muted", tone: "neutral" },
  expired: { text: "Expired", tone: "neutral" },
};

function describeState({ state, latestTitle }: AlertRow): string | null {
  if (state === "ongoing") return latestTitle && `Now: ${latestTitle}`;
  if (state === "followed_up") return "Another alert took its place.";
  return state === null || state === "over" ? null : "The problem was still there when the alerts stopped.";
}

function labelOf({ state, kind }: AlertRow): Label {
  return state ? STATES[state] : { text: kind === "digest" ? "Digest" : "Test", tone: "neutral" };
}

function Sent({ messages }: AlertRow) {
  return (
    <span className="flex gap-x-3 max-md:flex-col">
      {messages.map(({ id, channel, state }) => (
        <Link
          key={id}
          to={messagePath(id)}
          className="inline-flex min-h-6 items-center gap-1 hover:underline"
        >
          {channel === "slack" ? "Slack" : "Mail"}
          {state !== "delivered" && <Badge {...MESSAGE_STATE_LABELS[state]} />}
        </Link>
      ))}
    </span>
  );
}

const COLUMNS: Column<AlertRow>[] = [
  { header: "State", cell: (alert) => <Badge {...labelOf(alert)} /> },
  {
    header: "Alert",
    kind: "main",
    cell: (alert) => (
      <>
        <RowLink to={alert.path}>{alert.title}</RowLink>
        {describeState(alert) && <Aside>{describeState(alert)}</Aside>}
        <span className="sm:hidden">
          <Aside>
            <Time at={alert.raisedAt} />
          </Aside>
        </span>
      </>
    ),
  },
  { header: "Sent by", from: "sm", cell: (alert) => <Sent {...alert} /> },
  { header: "Raised", from: "sm", kind: "figure", cell: ({ raisedAt }) => <Time at={raisedAt} /> },
];

export function AlertTable({ alerts }: { alerts: Page<AlertRow> }) {
  const empty = (
    <Empty title="No alert has been raised">
      Each incident sends one, with a link to the page that deals with it.
    </Empty>
  );
  return <Table label="Alerts" columns={COLUMNS} rows={alerts} keyOf={({ id }) => id} empty={empty} />;
}
