import { useLoaderData } from "@remix-run/react";
import { MAX_REPLAYS_AT_ONCE } from "~/webhooks/inbound/replay";
import { distinct } from "~/model/collections";
import { counted } from "~/model/text";
import { DeliveryFilters } from "~/ui/inbox/delivery-filters";
import { DeliveryTable, RELAY_WARNING } from "~/ui/deliveries/delivery-table";
import { SourceCard } from "~/ui/deliveries/health";
import { WebhookWarning } from "~/ui/inbox/webhook-warning";
import { Card, Empty } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { ExportLinks } from "~/ui/kit/export-links";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { DirectionTabs } from "~/ui/outbox/direction-tabs";
import { useRelays } from "~/ui/shell/root-data";
import { deliveryFilterSchema, eventsMatching, listDeliveries, recentEventTypes } from "~/webhooks/inbound/delivery-list";
import { formatNumber, titled } from "~/platform/format";
import { webhookHealth } from "~/views/health";
import { listSources } from "~/views/sources";
import { parseFields, staffAction } from "./shared/answer.server";
import { replay, replayMatching } from "./shared/events.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => titled("Webhook deliveries");

export const loader = staffLoader("view", async ({ services, query }) => {
  const db = services.db.read;
  const filter = parseFields(deliveryFilterSchema, query);
  const filtered = Object.keys(filter).length > 0;
  return {
    filter,
    filtered,
    deliveries: await listDeliveries(db, filter, { cursor: query.cursor }),
    replayable: filtered ? (await eventsMatching(db, filter, MAX_REPLAYS_AT_ONCE + 1)).length : 0,
    mostReplayed: MAX_REPLAYS_AT_ONCE,
    types: distinct([...(await recentEventTypes(db)), filter.type]),
    sources: await listSources(services),
    health: await webhookHealth(services),
  };
});

export const action = staffAction({ replay, replayMatching });

export default function Deliveries() {
  const { filter, filtered, deliveries, replayable, mostReplayed, types, sources, health } =
    useLoaderData<typeof loader>();
  const { accepted, refused, recovered } = health;
  const relays = useRelays() || sources.some((source) => source.relays);
  const tooMany = replayable > mostReplayed;
  const events = counted(Math.min(replayable, mostReplayed), "event");

  const replayAll = replayable > 0 && (
    <FormDialog
      opener={`Replay ${events}`}
      title={tooMany ? `Replay the newest ${events} that match?` : `Replay the ${events} of this filter?`}
      about={
        relays
          ? RELAY_WARNING
          : "Each is read from Stripe as it is now, so a replay cannot bring back an old state or grant twice."
      }
      submit="Replay"
      values={{ intent: "replayMatching", ...filter }}
    />
  );

  return (
    <Page
      title="Webhook deliveries"
      lead={
        `${sources.length > 0 ? "From Stripe, in" : "In"} the last 24 hours: ${formatNumber(accepted)} accepted, ` +
        `${formatNumber(refused)} refused, and ${formatNumber(recovered)} missed but recovered from Stripe.`
      }
      actions={
        <>
          <ExportLinks list="deliveries" />
          {replayAll}
        </>
      }
      busy={deliveries.data.some(({ state }) => state === "pending")}
    >
      <DirectionTabs current="received" />
      <WebhookWarning health={health} />
      <SourceCard sources={sources} />
      <DeliveryFilters {...{ filter, types, relays }} sources={sources.map(({ name }) => name)} />
      <Card>
        <DeliveryTable
          relays={relays}
          deliveries={deliveries.data}
          empty={<NoDeliveries filtered={filtered} />}
        />
        <Pager next={deliveries.next} />
      </Card>
    </Page>
  );
}

function NoDeliveries({ filtered }: { filtered: boolean }) {
  if (filtered)
    return (
      <Empty title="No delivery matches these filters">A customer's email or id must be given whole.</Empty>
    );
  return (
    <Empty title="No webhook has arrived yet">
      In Stripe, add an endpoint that points at this server's /webhooks/stripe, or forward to it with “stripe
      listen”.
    </Empty>
  );
}
