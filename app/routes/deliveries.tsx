import { useLoaderData } from "@remix-run/react";
import { distinct } from "~/model/collections";
import { formatCount } from "~/model/text";
import { formatNumber, pageTitleMeta } from "~/platform/format";
import { DeliveryFilters, DirectionTabs } from "~/ui/deliveries/delivery-filters";
import { DeliveryTable } from "~/ui/deliveries/delivery-table";
import { RelayWarnings, SourceCard, WebhookWarning } from "~/ui/deliveries/health";
import { ReplayMatchingDialog } from "~/ui/deliveries/replay-dialogs";
import { Card, Empty } from "~/ui/kit/card";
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
import { loadAcceptance } from "~/webhooks/relay/messages";
import { parseFormFields, staffAction } from "./shared/action.server";
import { replayIntent, replayMatchingIntent } from "./shared/events.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Webhook deliveries");

export const loader = staffLoader("view", async ({ services, query }) => {
  const db = services.db.read;
  const filter = parseFormFields(deliveryFilterSchema, query);
  const filtered = Object.keys(filter).length > 0;
  const matching = filtered ? await listMatchingEventIds(db, filter, MAX_REPLAYS_AT_ONCE + 1) : [];
  const replayable = matching.slice(0, MAX_REPLAYS_AT_ONCE);
  const answers = [...(await loadAcceptance(db, replayable)).values()];
  return {
    filter,
    filtered,
    deliveries: await listDeliveries(db, filter, { cursor: query.cursor }),
    replayable: {
      count: replayable.length,
      accepted: answers.filter((wasAccepted) => wasAccepted).length,
      unaccepted: answers.filter((wasAccepted) => !wasAccepted).length,
      isCut: matching.length > replayable.length,
    },
    types: distinct([...(await listRecentEventTypes(db)), filter.type]),
    sources: await listSources(services),
    health: await loadWebhookHealth(services),
    relay: await loadRelayHealth(services),
  };
});

export const action = staffAction({ replay: replayIntent, replayMatching: replayMatchingIntent });

export default function Deliveries() {
  const { filter, filtered, deliveries, replayable, types, sources, health, relay } =
    useLoaderData<typeof loader>();
  const { accepted, refused, recovered, unsigned } = health;
  const relays = useHasRelay() || sources.some((source) => source.relays);

  return (
    <PageLayout
      title="Webhook deliveries"
      lead={
        `${sources.length > 0 ? "From Stripe, in" : "In"} the last 24 hours: ${formatNumber(accepted)} accepted, ` +
        `${formatNumber(refused)} refused, and ${formatNumber(recovered)} missed but recovered from Stripe.` +
        (unsigned > 0 ? ` Not counted: ${formatCount(unsigned, "request")} with no usable signature.` : "")
      }
      actions={
        <>
          <ExportLinks list="deliveries" />
          {replayable.count > 0 && <ReplayMatchingDialog {...replayable} {...{ filter, relays }} />}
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
      <Empty title="No delivery matches these filters">
        A customer's email or id must be whole, in any capitals.
      </Empty>
    );
  return (
    <Empty title="No webhook has arrived yet">
      In Stripe, add an endpoint that points at this server's /webhooks/stripe, or forward to it with “stripe
      listen”.
    </Empty>
  );
}
