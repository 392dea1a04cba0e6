import { useLoaderData } from "@remix-run/react";
import { distinct } from "~/model/collections";
import { pageTitleMeta } from "~/platform/format";
import { messagePath, sentMessagesPath } from "~/platform/paths";
import { DirectionTabs } from "~/ui/deliveries/delivery-filters";
import { Breakable } from "~/ui/kit/breakable";
import { Card } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input } from "~/ui/kit/fields";
import { FilterSelect } from "~/ui/kit/filters";
import { MoreLink, RowLink } from "~/ui/kit/links";
import { PageLayout } from "~/ui/kit/page";
import { type Column, Table } from "~/ui/kit/table";
import { hasSendingMessages, MessageLog } from "~/ui/outbox/message-log";
import { DESTINATION_STATS_COLUMNS, DESTINATION_STATS_HINT } from "~/ui/outbox/stats";
import { useRootData } from "~/ui/shell/root-data";
import {
  type DestinationRow,
  listOperatorDestinations,
  loadDestinationRows,
} from "~/webhooks/outbound/destination-stats";
import { loadMessageLogView } from "~/webhooks/outbound/message-list";
import { staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";
import { messageIntents, parseMessageFilter } from "./shared/messages.server";

export const meta = () => pageTitleMeta("Sent messages");

export const loader = staffLoader("view", async ({ services, query }) => {
  const db = services.db.read;
  const filters = await parseMessageFilter(services, "all", query);
  const destinations = distinct([...(await listOperatorDestinations(services)), filters.typed.destination]);
  return {
    log: await loadMessageLogView(db, "all", filters, query.cursor),
    destinations: await loadDestinationRows(db, destinations, services.clock.now()),
  };
});

export const action = staffAction(messageIntents);

const COLUMNS: Column<DestinationRow>[] = [
  {
    header: "Destination",
    kind: "main",
    cell: ({ destination, name }) => (
      <RowLink to={sentMessagesPath({ destination })}>
        <Breakable text={name} />
      </RowLink>
    ),
  },
  ...DESTINATION_STATS_COLUMNS,
];

export default function Sent() {
  const { log, destinations } = useLoaderData<typeof loader>();
  const names = Object.fromEntries(destinations.map(({ destination, name }) => [destination, name]));
  return (
    <PageLayout
      title="Webhook deliveries"
      lead="All that PaidUp sends: its webhooks, the events that it passes on to your app, alerts and mail."
      actions={<ExportLinks list="messages" />}
      busy={hasSendingMessages(log, useRootData().now)}
    >
      <DirectionTabs current="sent" />
      {destinations.length > 0 && (
        <Card
          title="Destinations"
          hint={DESTINATION_STATS_HINT}
          action={<MoreLink to="/endpoints">Accounts' endpoints</MoreLink>}
        >
          <Table
            label="Destinations"
            columns={COLUMNS}
            rows={destinations}
            keyOf={({ destination }) => destination}
          />
        </Card>
      )}
      <MessageLog log={log} pathOf={messagePath}>
        <FilterSelect label="Destination" name="destination" value={log.filter.destination} options={names} />
        <Input label="Account" name="account" defaultValue={log.filter.account} placeholder="Email or id" />
      </MessageLog>
    </PageLayout>
  );
}
