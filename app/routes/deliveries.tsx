import { useLoaderData } from "@remix-run/react";
import { distinct } from "~/model/collections";
import { formatCount } from "~/model/text";
import { formatNumber, pageTitleMeta } from "~/platform/format";
import { DeliveryFilters, DirectionTabs } from "~/ui/deliveries/delivery-filters";
import { DeliveryTable, RELAY_WARNING } from "~/ui/deliveries/delivery-table";
import { RelayWarnings, SourceCard, WebhookWarning } from "~/ui/deliveries/health";
import { Card, Empty } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { ExportLinks } from "~/ui/kit/export-links";
import { PageLayout } from "~/ui/kit/page";
import { useHasRelay } from "~/ui/shell/root-data";
import {
  deliveryFilterSchema,
  listDeliveries,
  listMatchingEventIds,
  listRecentEventTypes,
} from "~/webhooks/inbound/delivery-list";
import { listSources, loadWebhookHealth } from "~/webhooks/inbound/health";
import { MAX_REPLAYS_AT_ONCE } from "~/webhooks/inbound/replay";
import { loadRelayHealth } from "~/webhooks/relay/health";
import { parseFormFields, staffAction } from "./shared/action.server";
import { replayIntent, replayMatchingIntent } from "./shared/events.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Webhook deliveries");

export const loader = staffLoader("view", async ({ services, query }) => {
  const db = services.db.read;
  const filter = parseFormFields(deliveryFilterSchema, query);
  const filtered = Object.keys(filter).length > 0;
  return {
    filter,
    filtered,
    deliveries: await listDeliveries(db, filter, { cursor: query.cursor }),
    replayable: filtered ? (await listMatchingEventIds(db, filter, MAX_REPLAYS_AT_ONCE + 1)).length : 0,
    replayLimit: MAX_REPLAYS_AT_ONCE,
    types: distinct([...(await listRecentEventTypes(db)), filter.type]),
    sources: await listSources(services),
    health: await loadWebhookHealth(services),
    relay: await loadRelayHealth(services),
  };
});

export const action = staffAction({ replay: replayIntent, replayMatching: replayMatchingIntent });

export default function Deliveries() {
  const { filter, filtered, deliveries, replayable, replayLimit, types, sources, health, relay } =
    useLoaderData<typeof loader>();
  const { accepted, refused, recovered } = health;
  const relays = useHasRelay() || sources.some((source) => source.relays);
  const tooMany = replayable > replayLimit;
  const events = formatCount(Math.min(replayable, replayLimit), "event");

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
    <PageLayout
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
      <RelayWarnings health={relay} />
      <SourceCard sources={sources} />
      <DeliveryFilters {...{ filter, types, relays }} sources={sources.map(({ name }) => name)} />
      <Card>
        <DeliveryTable relays={relays} deliveries={deliveries} empty={<NoDeliveries filtered={filtered} />} />
      </Card>
    </PageLayout>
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
