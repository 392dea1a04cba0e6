import { formatCount } from "~/model/text";
import { Badge } from "~/ui/kit/badge";
import { Breakable } from "~/ui/kit/breakable";
import { Empty } from "~/ui/kit/card";
import { RowLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import type { Label } from "~/ui/kit/tone";
import type { EndpointView } from "~/webhooks/outbound/endpoint-list";
import { describeEventNameDoubts } from "~/webhooks/outbound/event-names";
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
  return [rate && `${rate} success`, dead > 0 && formatCount(dead, "failed message")]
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
          {describeEventNameDoubts(endpoint.doubts).map((doubt) => (
            <Aside key={doubt}>
              <Badge tone="warn" text="Check its events" /> {doubt}
            </Aside>
          ))}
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
