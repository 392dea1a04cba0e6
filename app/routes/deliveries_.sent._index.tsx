import { useLoaderData } from "@remix-run/react";
import { parseInput } from "~/platform/validation";
import { distinct } from "~/model/collections";
import { messageFilter } from "~/webhooks/outbound/message-log";
import { Breakable } from "~/ui/kit/breakable";
import { Card } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input, Options, Select } from "~/ui/kit/fields";
import { Page } from "~/ui/kit/page";
import { MoreLink, RowLink } from "~/ui/kit/links";
import { type Column, Table } from "~/ui/kit/table";
import { DirectionTabs } from "~/ui/outbox/direction-tabs";
import { FIGURE_COLUMNS, FIGURES_HINT } from "~/ui/outbox/stats";
import { isSending, MessageLog } from "~/ui/outbox/message-log";
import { useRoot } from "~/ui/shell/root-data";
import { type DestinationRow, ownDestinations, withFigures } from "~/webhooks/outbound/destination-stats";
import { titled } from "~/platform/format";
import { readLog } from "~/views/messages";
import { messagePath, sentPath } from "~/platform/paths";
import { staffAction } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";
import { messageIntents } from "./shared/messages.server";

export const meta = () => titled("Sent messages");

export const loader = staffLoader("view", async ({ services, query }) => {
  const db = services.db.read;
  const filter = parseInput(messageFilter, query);
  const destinations = distinct([...(await ownDestinations(services)), filter.destination]);
  return {
    log: await readLog(db, "all", filter, query.cursor),
    destinations: await withFigures(db, destinations, services.clock.now()),
  };
});

export const action = staffAction(messageIntents("all"));

const COLUMNS: Column<DestinationRow>[] = [
  {
    header: "Destination",
    kind: "main",
    cell: ({ destination, name }) => (
      <RowLink to={sentPath({ destination })}>
        <Breakable text={name} />
      </RowLink>
    ),
  },
  ...FIGURE_COLUMNS,
];

export default function Sent() {
  const { log, destinations } = useLoaderData<typeof loader>();
  const names = Object.fromEntries(destinations.map(({ destination, name }) => [destination, name]));
  return (
    <Page
      title="Webhook deliveries"
      lead="All that PaidUp sends: its webhooks, the events that it relays, alerts and mail."
      actions={<ExportLinks list="messages" />}
      busy={isSending(log, useRoot().now)}
    >
      <DirectionTabs current="sent" />
      {destinations.length > 0 && (
        <Card
          title="Destinations"
          hint={FIGURES_HINT}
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
        <Select label="Destination" name="destination" defaultValue={log.filter.destination}>
          <Options labels={{ "": "Any", ...names }} />
        </Select>
        <Input label="Account" name="account" defaultValue={log.filter.account} placeholder="Its id" />
      </MessageLog>
    </Page>
  );
}
