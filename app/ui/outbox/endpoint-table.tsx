import { formatCount } from "~/model/text";
import { WEBHOOK_TYPES } from "~/platform/outbox/event-types";
import { Badge } from "~/ui/kit/badge";
import { Breakable } from "~/ui/kit/breakable";
import { Card, Empty } from "~/ui/kit/card";
import { RowLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import type { Label } from "~/ui/kit/tone";
import type { EndpointView } from "~/webhooks/outbound/endpoint-list";
import { DeleteEndpointDialog } from "./endpoint-dialogs";
import { DESTINATION_STATS_COLUMNS, formatRate } from "./stats";

export function endpointStateLabel({ disabledWhy, failingSince }: EndpointView): Label {
  if (disabledWhy) return { text: "Disabled", tone: disabledWhy === "asked" ? "neutral" : "bad" };
  return failingSince ? { text: "Failing", tone: "warn" } : { text: "Enabled", tone: "good" };
}

export const formatEndpointEvents = ({ events }: EndpointView) =>
  events.join() === "*" ? "All events" : events.join(", ");

/** Summarises the statistics for screens too narrow for their columns. */
function formatStats({ successRate, dead }: EndpointView): string {
  const rate = formatRate(successRate);
  return [rate && `${rate} success`, dead > 0 && formatCount(dead, "dead letter")]
    .filter(Boolean)
    .join(" · ");
}

type Props = {
  endpoints: EndpointView[];
  pathOf(id: string): string;
  ownerOf?(endpoint: EndpointView): string;
};

export function EndpointTable({ endpoints, pathOf, ownerOf }: Props) {
  const columns: Column<EndpointView>[] = [
    { header: "State", from: "sm", cell: (endpoint) => <Badge {...endpointStateLabel(endpoint)} /> },
    {
      header: "Endpoint",
      kind: "main",
      cell: (endpoint) => (
        <>
          <RowLink to={pathOf(endpoint.id)}>
            <Breakable text={endpoint.url} />
          </RowLink>
          <Aside>
            {[ownerOf?.(endpoint), endpoint.description, formatEndpointEvents(endpoint)]
              .filter(Boolean)
              .join(" · ")}
          </Aside>
          <span className="mt-1 flex flex-wrap items-center gap-x-2 text-muted text-xs sm:hidden">
            <Badge {...endpointStateLabel(endpoint)} />
            {formatStats(endpoint)}
          </span>
        </>
      ),
    },
    ...DESTINATION_STATS_COLUMNS.map((column) => ({ from: "sm" as const, ...column })),
    { header: "Actions", kind: "action", cell: (endpoint) => <DeleteEndpointDialog {...endpoint} /> },
  ];
  const empty = (
    <Empty title="There is no endpoint here">Add one, and events are sent to it as they happen.</Empty>
  );
  return <Table label="Endpoints" columns={columns} rows={endpoints} keyOf={({ id }) => id} empty={empty} />;
}

export function EventTypesCard() {
  return (
    <Card title="Event types" hint="signed as Standard Webhooks">
      <dl className="grid gap-x-6 gap-y-1 px-4 py-3 sm:grid-cols-[auto_1fr]">
        {Object.entries(WEBHOOK_TYPES).map(([type, meaning]) => (
          <div key={type} className="contents">
            <dt className="font-mono text-xs leading-5">{type}</dt>
            <dd className="text-muted max-sm:mb-1">{meaning}.</dd>
          </div>
        ))}
      </dl>
      <p className="border-t px-4 py-3 text-muted">The app may send types of its own too.</p>
    </Card>
  );
}
