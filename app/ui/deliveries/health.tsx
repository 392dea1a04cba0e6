import { formatCount } from "~/model/text";
import { formatDateTime, formatNumber } from "~/platform/format";
import { sentMessagesPath, withQuery } from "~/platform/paths";
import { Badge } from "~/ui/kit/badge";
import { Card } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { RowLink } from "~/ui/kit/links";
import { Warning } from "~/ui/kit/notice";
import { type Column, Table } from "~/ui/kit/table";
import type { SourceRow, WebhookHealth } from "~/webhooks/inbound/health";
import type { RelayHealth } from "~/webhooks/relay/health";

const COLUMNS: Column<SourceRow>[] = [
  {
    header: "Source",
    kind: "main",
    cell: ({ name, type, relays }) => (
      <>
        <RowLink to={withQuery("/deliveries", { source: name })}>{name}</RowLink>{" "}
        <span className="text-muted">{relays ? `${type}, passed on to your app` : type}</span>
      </>
    ),
  },
  { header: "Address", from: "md", cell: ({ url }) => <Id id={url} /> },
  { header: "Accepted", kind: "figure", cell: ({ accepted }) => formatNumber(accepted) },
  { header: "Duplicates", kind: "figure", from: "sm", cell: ({ duplicate }) => formatNumber(duplicate) },
  {
    header: "Refused",
    kind: "figure",
    cell: ({ refused }) => (refused > 0 ? <Badge tone="bad" text={formatNumber(refused)} /> : "0"),
  },
];

export function SourceCard({ sources }: { sources: SourceRow[] }) {
  if (sources.length === 0) return null;
  return (
    <Card title="Other senders" hint="in the last 24 hours">
      <Table label="Other senders" columns={COLUMNS} rows={sources} keyOf={({ name }) => name} />
    </Card>
  );
}

export function RelayWarnings({ health }: { health: RelayHealth }) {
  return health.outages.map(({ destination, name, since, waiting, answer }) => (
    <Warning
      key={destination}
      tone="bad"
      title={`${name}: no event has been accepted since ${formatDateTime(since)}.`}
      link={{ to: sentMessagesPath({ destination }), text: "See what is waiting" }}
      details={[`The last attempt: ${answer}`]}
    >
      PaidUp holds {formatCount(waiting, "event")} and keeps trying.
    </Warning>
  ));
}

/** Shows nothing unless a person must act. */
export function WebhookWarning({ health: { state, refusal, dead } }: { health: WebhookHealth }) {
  switch (state) {
    case "no_secret":
      return (
        <Warning
          tone="bad"
          title="PaidUp cannot accept Stripe's webhooks, because it has no signing secret."
          details={["Set STRIPE_WEBHOOK_SECRET to the endpoint's secret, and restart."]}
        >
          Until an engineer sets one, payments reach PaidUp late.
        </Warning>
      );
    case "refusing":
      return (
        <Warning
          tone="bad"
          title="The latest webhook was refused."
          link={{ to: "/deliveries?outcome=refused", text: "See refusals" }}
          details={[refusal]}
        >
          Until an engineer puts that right, payments may reach PaidUp late.
        </Warning>
      );
    case "dead_events":
      return (
        <Warning
          tone="bad"
          title={`PaidUp gave up on ${formatCount(dead, "event")} after every retry failed.`}
          link={{ to: "/deliveries?state=dead", text: "See what failed" }}
        >
          Replay {dead === 1 ? "it" : "them"} once the cause is gone.
        </Warning>
      );
    default:
      return null;
  }
}
