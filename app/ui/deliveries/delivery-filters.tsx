import { sentMessagesPath } from "~/platform/paths";
import { Input } from "~/ui/kit/fields";
import { FilterSelect, Filters } from "~/ui/kit/filters";
import { Tabs } from "~/ui/kit/tabs";
import { DELIVERY_OUTCOME_LABELS, EVENT_STATE_LABELS } from "~/ui/labels";
import type { DeliveryFilter } from "~/webhooks/inbound/delivery-list";

type Props = { filter: DeliveryFilter; types: string[]; sources: string[]; relays: boolean };

export function DeliveryFilters({ filter, types, sources, relays }: Props) {
  return (
    <Filters active={Object.keys(filter).length > 0}>
      {sources.length > 0 && (
        <FilterSelect
          label="Source"
          name="source"
          value={filter.source}
          options={{
            ...Object.fromEntries(sources.map((name) => [name, name])),
            stripe: "Stripe",
          }}
        />
      )}
      <FilterSelect
        label="Delivery"
        name="outcome"
        value={filter.outcome}
        options={DELIVERY_OUTCOME_LABELS}
      />
      <FilterSelect label="Processing" name="state" value={filter.state} options={EVENT_STATE_LABELS} />
      {relays && (
        <FilterSelect
          label="Your app"
          name="relay"
          value={filter.relay}
          options={{ failing: "Retrying or failed", delivered: "Accepted" }}
        />
      )}
      <FilterSelect
        label="Event type"
        name="type"
        value={filter.type}
        options={Object.fromEntries(types.map((type) => [type, type]))}
      />
      <Input label="Customer" name="customer" defaultValue={filter.customer} placeholder="Email or id" />
      <Input label="From (UTC)" name="from" type="date" defaultValue={filter.from} />
      <Input label="To (UTC)" name="to" type="date" defaultValue={filter.to} />
    </Filters>
  );
}

export function DirectionTabs({ current }: { current: "received" | "sent" }) {
  return (
    <Tabs
      label="Direction"
      tabs={{ received: "Received", sent: "Sent" }}
      current={current}
      pathOf={(name) => (name === "sent" ? sentMessagesPath() : "/deliveries")}
    />
  );
}
