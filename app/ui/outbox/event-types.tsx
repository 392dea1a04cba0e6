import { CUSTOMER_TYPE_LABELS, WEBHOOK_TYPES } from "~/platform/outbox/event-types";
import { Card } from "~/ui/kit/card";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { useIsCustomerPage } from "~/ui/shell/root-data";

/** Returns a function that gives the name under which this page shows a type of event. */
export function useTypeName(): (type: string) => string {
  const isForCustomers = useIsCustomerPage();
  return (type) => (isForCustomers && CUSTOMER_TYPE_LABELS.get(type)) || type;
}

export function EventTypesCard() {
  const nameType = useTypeName();
  const types = Object.entries(WEBHOOK_TYPES);
  const relabelled = types.filter(([type]) => nameType(type) !== type);
  return (
    <Card title="Event types" hint="signed as Standard Webhooks">
      <dl className="grid gap-x-6 gap-y-1 px-4 py-3 sm:grid-cols-[auto_1fr]">
        {types
          .filter(([type]) => nameType(type) === type)
          .map(([type, meaning]) => (
            <div key={type} className="contents">
              <dt className="font-mono text-xs leading-5">{type}</dt>
              <dd className="text-muted max-sm:mb-1">{meaning}.</dd>
            </div>
          ))}
      </dl>
      <div className="border-t px-4 py-3 text-muted">
        {relabelled.length > 0 && "Events are also sent about problems with your billing. "}
        The app may send types of its own too.
        <EngineerDetails lines={relabelled.map(([type]) => `${nameType(type)}: ${type}`)} />
      </div>
    </Card>
  );
}
