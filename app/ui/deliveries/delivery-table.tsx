import type { ReactNode } from "react";
import { formatExactTime } from "~/platform/format";
import type { MessageState } from "~/platform/outbox/types";
import { eventPath } from "~/platform/paths";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import type { ButtonStyle } from "~/ui/kit/button";
import { FormDialog } from "~/ui/kit/dialog";
import { ActionButton } from "~/ui/kit/forms";
import { RowLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { DELIVERY_OUTCOME_LABELS, EVENT_STATE_LABELS, MESSAGE_STATE_LABELS } from "~/ui/labels";
import { useHasRelay } from "~/ui/shell/root-data";
import type { DeliveryRow } from "~/webhooks/inbound/delivery-list";
import type { Page } from "~db/paging";

export const RELAY_WARNING =
  "Your app's handler is sent the old event again, unchanged. One that believes whatever it was sent " +
  "last may bring back an old plan, or grant credits twice. A finding's fix relays only what is true now.";

export function ReplayButton({
  event,
  source,
  ...style
}: ButtonStyle & { event: string; source: string | null }) {
  if (useHasRelay() && source === null) {
    return (
      <FormDialog
        {...style}
        opener="Replay"
        title="Replay, and relay it to your app?"
        about={RELAY_WARNING}
        submit="Replay and relay"
        values={{ intent: "replay", event }}
      />
    );
  }
  return (
    <ActionButton values={{ intent: "replay", event }} {...style}>
      Replay
    </ActionButton>
  );
}

const RELAY_HEADER = "Your app";

const COLUMNS: Column<DeliveryRow>[] = [
  { header: "Delivery", cell: ({ outcome }) => <Badge {...DELIVERY_OUTCOME_LABELS[outcome]} /> },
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
    cell: ({ event, state, source }) => (
      <span className="-my-1 flex">
        {event && state && <ReplayButton event={event} source={source} look="quiet" small />}
      </span>
    ),
  },
];

function EventCell({ at, source, event, type, outcome, message, state, reason, relay, answer }: DeliveryRow) {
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
      {note && <Aside>{note}</Aside>}
      {answer && (relay === "failed" || relay === "dead") && <Aside>Your app: {answer.text}</Aside>}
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
      className="text-muted tabular-nums"
      title={answer ? `${formatExactTime(answer.at)}: ${answer.text}` : undefined}
    >
      {relay !== "delivered" && <Badge {...MESSAGE_STATE_LABELS[relay]} />}{" "}
      {answer && `${answer.status ?? "No answer"} in ${answer.tookMs} ms`}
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
