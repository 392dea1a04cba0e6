import { Link } from "@remix-run/react";
import { labelOf } from "~/model/text";
import type { EventView } from "~/webhooks/inbound/event-view";
import { formatNumber } from "~/platform/format";
import { accountPath } from "~/platform/paths";
import { Badge } from "~/ui/kit/badge";
import { Card, Empty } from "~/ui/kit/card";
import { Pager } from "~/ui/kit/pager";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { EVENT_STATES, OUTCOMES } from "~/ui/labels";

const ATTEMPTS: Column<EventView["attempts"]["data"][number]>[] = [
  {
    header: "Result",
    cell: ({ state }) => <Badge {...EVENT_STATES[state]} {...(state === "failed" && { text: "Failed" })} />,
  },
  {
    header: "What happened",
    kind: "main",
    cell: ({ message, change, account, version }) => (
      <>
        {message}
        {change && account && (
          <Aside>
            <Link to={accountPath(account)} className="link">
              {account}
            </Link>
            , version {version}: {change}
          </Aside>
        )}
      </>
    ),
  },
  { header: "Trigger", from: "sm", cell: ({ trigger }) => labelOf(trigger) },
  { header: "When", kind: "figure", cell: ({ at }) => <Time at={at} /> },
];

const DELIVERED = {
  accepted: "The signature matched, and the event was stored.",
  duplicate: "The event was already stored.",
  refused: "It was refused.",
  recovered: "No webhook got through. It was found in Stripe's list of events.",
};

const DELIVERIES: Column<EventView["deliveries"]["data"][number]>[] = [
  { header: "Outcome", cell: ({ outcome }) => <Badge {...OUTCOMES[outcome]} /> },
  { header: "Detail", kind: "main", cell: ({ outcome, message }) => message ?? DELIVERED[outcome] },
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
            columns={ATTEMPTS}
            rows={attempts.data}
            keyOf={({ seq }) => seq}
            empty={<Empty title="It has not been processed." />}
          />
          <Pager next={attempts.next} name="attempts" />
        </Card>
      )}
      <Card title="Deliveries">
        <Table
          label="Deliveries"
          columns={DELIVERIES}
          rows={deliveries.data}
          keyOf={({ seq }) => seq}
          empty={
            <Empty title="No delivery is on record">
              The event was read from Stripe's list, not sent to PaidUp.
            </Empty>
          }
        />
        <Pager next={deliveries.next} name="deliveries" />
      </Card>
    </>
  );
}
