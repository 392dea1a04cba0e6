import type { DeliveryFilter } from "~/webhooks/inbound/delivery-list";
import { Input, Options, Select } from "../kit/fields";
import { Filters } from "../kit/filters";
import { EVENT_STATES, OUTCOMES, textsOf } from "../labels";

type Props = { filter: DeliveryFilter; types: string[]; sources: string[]; relays: boolean };

export function DeliveryFilters({ filter, types, sources, relays }: Props) {
  return (
    <Filters active={Object.keys(filter).length > 0}>
      {sources.length > 0 && (
        <Select label="Source" name="source" defaultValue={filter.source}>
          <Options
            labels={{
              "": "Any",
              ...Object.fromEntries(sources.map((name) => [name, name])),
              stripe: "Stripe",
            }}
          />
        </Select>
      )}
      <Select label="Delivery" name="outcome" defaultValue={filter.outcome}>
        <Options labels={{ "": "Any", ...textsOf(OUTCOMES) }} />
      </Select>
      <Select label="Processing" name="state" defaultValue={filter.state}>
        <Options labels={{ "": "Any", ...textsOf(EVENT_STATES) }} />
      </Select>
      {relays && (
        <Select label="Relay" name="relay" defaultValue={filter.relay}>
          <Options labels={{ "": "Any", failing: "Failing", delivered: "Delivered" }} />
        </Select>
      )}
      <Select label="Event type" name="type" defaultValue={filter.type}>
        <Options labels={{ "": "Any", ...Object.fromEntries(types.map((type) => [type, type])) }} />
      </Select>
      <Input label="Customer" name="customer" defaultValue={filter.customer} placeholder="Email or id" />
      <Input label="From (UTC)" name="from" type="date" defaultValue={filter.from} />
      <Input label="To (UTC)" name="to" type="date" defaultValue={filter.to} />
    </Filters>
  );
}
