import type { ReactNode } from "react";
import { formatExactTime } from "~/platform/format";
import type { MessageState } from "~/platform/outbox/types";
import { eventPath } from "~/platform/paths";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { RowLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { DELIVERY_OUTCOME_LABELS, EVENT_STATE_LABELS, MESSAGE_STATE_LABELS } from "~/ui/labels";
import type { DeliveryRow } from "~/webhooks/inbound/delivery-list";
import type { Page } from "~db/paging";
import { ReplayButton } from "./replay-dialogs";

const RELAY_HEADER = "Your app";

const COLUMNS: Column<DeliveryRow>[] = [
  {
    header: "Delivery",
    cell: ({ outcome, isFromScanner }) => (
      <Badge {...DELIVERY_OUTCOME_LABELS[outcome]} {...(isFromScanner && { tone: "neutral" })} />
    ),
  },
  { header: "Event", kind: "main", cell: (delivery) => <EventCell {...delivery} /> },
  {
    header: "Customer",
    from: "xl",
    cell: ({ person }) =>
      person && (
        <span className="block max-w-64 truncate *:font-normal">
          <PersonLink {...person} />
        </span>
      ),
  },
  { header: "Processing", from: "md", cell: (delivery) => <Processing {...delivery} /> },
  {
    header: RELAY_HEADER,
    from: "md",
    cell: ({ relay, answer, outcome }) =>
      relay && outcome !== "refused" ? <Relay relay={relay} answer={answer} /> : null,
  },
  { header: "Received", from: "sm", kind: "figure", cell: ({ at }) => <Time at={at} /> },
  {
    header: "Actions",
    kind: "action",
    from: "sm",
    cell: ({ event, state, source, wasAccepted }) => (
      <span className="-my-1 flex">
        {event && state && <ReplayButton {...{ event, source, wasAccepted }} look="quiet" small />}
      </span>
    ),
  },
];

function EventCell(delivery: DeliveryRow) {
  const { at, source, event, type, outcome, message, state, reason, relay, answer } = delivery;
  const failureReason = state === "failed" || state === "dead" ? reason : null;
  const note = outcome === "refused" ? message : failureReason;
  return (
    <>
      {event ? (
        <RowLink to={eventPath(event)}>{type ?? event}</RowLink>
      ) : source ? (
        "Not read"
      ) : (
        "Not a Stripe event"
      )}
      {source && <span className="text-muted"> from {source}</span>}
      {note && (
        <Aside>
          {note}
          {delivery.isFromScanner && " Anyone can send such a request, so it is not counted."}
        </Aside>
      )}
      {answer && (relay === "failed" || relay === "dead") && (
        <Aside>
          Your app did not accept it{delivery.wasAccepted && " again"}: {answer.text}
        </Aside>
      )}
      <span className="sm:hidden">
        <Aside>
          <Time at={at} />
        </Aside>
      </span>
    </>
  );
}

function Relay({ relay, answer }: Pick<DeliveryRow, "answer"> & { relay: MessageState }) {
  return (
    <span
      className="text-muted"
      title={answer ? `${formatExactTime(answer.at)}, in ${answer.tookMs} ms: ${answer.text}` : undefined}
    >
      {relay === "delivered" ? "Accepted" : <Badge {...MESSAGE_STATE_LABELS[relay]} />}
    </span>
  );
}

function Processing({ state, outcome, source }: DeliveryRow) {
  if (outcome === "refused")
    return <span className="text-muted">{state ? "Came another way" : "Not stored"}</span>;
  if (!state) return null;
  if (source) return <span className="text-muted">Stored</span>;
  const label = EVENT_STATE_LABELS[state];
  return state === "processed" || state === "ignored" ? (
    <span className="text-muted">{label.text}</span>
  ) : (
    <Badge {...label} />
  );
}

type Props = { deliveries: Page<DeliveryRow>; relays: boolean; empty: ReactNode };

export function DeliveryTable({ deliveries, relays, empty }: Props) {
  const columns = relays ? COLUMNS : COLUMNS.filter(({ header }) => header !== RELAY_HEADER);
  return (
    <Table label="Deliveries" columns={columns} rows={deliveries} keyOf={({ seq }) => seq} empty={empty} />
  );
}
