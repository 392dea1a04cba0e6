import { labelOf } from "~/model/text";
import { formatNumber } from "~/platform/format";
import { accountPath, messagePath } from "~/platform/paths";
import { Badge } from "~/ui/kit/badge";
import { Card, Empty } from "~/ui/kit/card";
import { MoreLink, TextLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { DELIVERY_OUTCOME_LABELS, EVENT_STATE_LABELS, MESSAGE_STATE_LABELS } from "~/ui/labels";
import { AttemptTable } from "~/ui/outbox/attempt-table";
import type { EventView } from "~/webhooks/inbound/event-view";
import { isScannerRefusal } from "~/webhooks/inbound/scanners";

const ATTEMPT_COLUMNS: Column<EventView["attempts"]["data"][number]>[] = [
  {
    header: "Result",
    cell: ({ state }) => (
      <Badge {...EVENT_STATE_LABELS[state]} {...(state === "failed" && { text: "Failed" })} />
    ),
  },
  {
    header: "What happened",
    kind: "main",
    cell: ({ message, change, account }) => (
      <>
        {message}
        {change && account && (
          <Aside>
            <TextLink to={accountPath(account)}>{account}</TextLink>: {change}
          </Aside>
        )}
      </>
    ),
  },
  { header: "Trigger", from: "sm", cell: ({ trigger }) => labelOf(trigger) },
  { header: "When", kind: "figure", cell: ({ at }) => <Time at={at} /> },
];

const OUTCOME_DESCRIPTIONS = {
  accepted: "The signature matched, and the event was stored.",
  duplicate: "The event was already stored.",
  refused: "It was refused.",
  recovered: "No webhook got through. It was found in Stripe's list of events.",
};

const DELIVERY_COLUMNS: Column<EventView["deliveries"]["data"][number]>[] = [
  {
    header: "Outcome",
    cell: ({ outcome, refusal }) => (
      <Badge {...DELIVERY_OUTCOME_LABELS[outcome]} {...(isScannerRefusal(refusal) && { tone: "neutral" })} />
    ),
  },
  {
    header: "Detail",
    kind: "main",
    cell: ({ outcome, message }) => message ?? OUTCOME_DESCRIPTIONS[outcome],
  },
  { header: "Size", kind: "figure", from: "sm", cell: ({ bytes }) => `${formatNumber(bytes)} bytes` },
  { header: "When", kind: "figure", cell: ({ at }) => <Time at={at} /> },
];

export function EventHistory({ event, attempts, deliveries }: EventView) {
  return (
    <>
      {event && (!event.source || attempts.data.length > 0) && (
        <Card title="Attempts" hint="and what each changed">
          <Table
            label="Attempts"
            columns={ATTEMPT_COLUMNS}
            rows={attempts}
            keyOf={({ seq }) => seq}
            empty={<Empty title="It has not been processed." />}
            cursorName="attempts"
          />
        </Card>
      )}
      <Card title="Deliveries">
        <Table
          label="Deliveries"
          columns={DELIVERY_COLUMNS}
          rows={deliveries}
          keyOf={({ seq }) => seq}
          empty={
            <Empty title="No delivery is on record">
              The event was read from Stripe's list, not sent to PaidUp.
            </Empty>
          }
          cursorName="deliveries"
        />
      </Card>
    </>
  );
}

export function RelayCard({ id, state, attempts }: NonNullable<EventView["relay"]>) {
  return (
    <Card
      title="Passed on to your app"
      hint={<Badge {...MESSAGE_STATE_LABELS[state]} />}
      action={<MoreLink to={messagePath(id)}>See the message</MoreLink>}
    >
      <AttemptTable label="Your app's answers" attempts={attempts.toReversed()} />
    </Card>
  );
}
