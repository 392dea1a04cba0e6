import type { ReactNode } from "react";
import type { DeliveryRow } from "~/views/deliveries";
import { eventPath } from "~/views/paths";
import { PersonLink } from "../account/person";
import { Badge } from "../kit/badge";
import type { ButtonStyle } from "../kit/button";
import { ActionButton } from "../kit/forms";
import { RowLink } from "../kit/row-link";
import { Aside, type Column, Table } from "../kit/table";
import { Time } from "../kit/time";
import { EVENT_STATES, OUTCOMES } from "../labels";

export function ReplayButton({ event, ...style }: ButtonStyle & { event: string }) {
  return (
    <ActionButton values={{ intent: "replay", event }} {...style}>
      Replay
    </ActionButton>
  );
}

const COLUMNS: Column<DeliveryRow>[] = [
  { header: "Delivery", cell: ({ outcome }) => <Badge {...OUTCOMES[outcome]} /> },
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
  { header: "Received", from: "sm", kind: "figure", cell: ({ at }) => <Time at={at} /> },
  {
    header: "Actions",
    kind: "action",
    from: "sm",
    cell: ({ event, state }) => (
      <span className="-my-1 flex">
        {event && state && <ReplayButton event={event} look="quiet" small />}
      </span>
    ),
  },
];

function EventCell({ at, event, type, outcome, message, state, reason }: DeliveryRow) {
  const trouble = state === "failed" || state === "dead" ? reason : null;
  const note = outcome === "refused" ? message : trouble;
  return (
    <>
      {event ? <RowLink to={eventPath(event)}>{type ?? event}</RowLink> : "Not a Stripe event"}
      {note && <Aside>{note}</Aside>}
      <span className="sm:hidden">
        <Aside>
          <Time at={at} />
        </Aside>
      </span>
    </>
  );
}

function Processing({ state, outcome }: DeliveryRow) {
  if (outcome === "refused")
    return <span className="text-muted">{state ? "Came another way" : "Not stored"}</span>;
  if (!state) return null;
  const label = EVENT_STATES[state];
  return state === "processed" || state === "ignored" ? (
    <span className="text-muted">{label.text}</span>
  ) : (
    <Badge {...label} />
  );
}

export function DeliveryTable({ deliveries, empty }: { deliveries: DeliveryRow[]; empty: ReactNode }) {
  return (
    <Table label="Deliveries" columns={COLUMNS} rows={deliveries} keyOf={({ seq }) => seq} empty={empty} />
  );
}
