// The filters of each list, beyond those that its table has an index for.
import type { ListedKind } from "~/demo/stripe/render/view";
import type { AnyRecord, EventRecord, Subscription } from "~/demo/stripe/state/records";
import type { Table } from "~/demo/stripe/state/table";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { badRequest, noSuch } from "./errors";
import { type Page, pageOfTable, type Test } from "./paging";
import type { Query } from "./query";

const MAX_EVENT_TYPES = 20;
const MAX_LOOKUP_KEYS = 10;
const INVOICE_STATUSES = ["draft", "open", "paid", "uncollectible", "void"];
const SUBSCRIPTION_STATUSES = [
  ...["active", "canceled", "incomplete", "incomplete_expired", "past_due", "paused", "trialing", "unpaid"],
  ...["all", "ended"],
];

function equals<T>(wanted: string | boolean | undefined, field: (row: T) => unknown): Test<T> {
  return (row) => wanted === undefined || field(row) === wanted;
}

function among<T>(query: Query, name: string, most: number, field: (row: T) => string | null): Test<T> {
  const wanted: (string | null)[] = query.list(name);
  if (wanted.length > most) throw badRequest(`${name} may hold at most ${most} values.`, name);
  return (row) => wanted.length === 0 || wanted.includes(field(row));
}

function subscriptionTests(query: Query): Test<Subscription>[] {
  const status = query.oneOf("status", SUBSCRIPTION_STATUSES);
  const price = query.text("price");
  const hasStatus: Test<Subscription> = (subscription) => {
    if (status === undefined) return subscription.status !== "canceled";
    if (status === "ended") return subscription.endedAt !== null;
    return status === "all" || subscription.status === status;
  };
  return [hasStatus, ({ items }) => price === undefined || items.some((item) => item.price.id === price)];
}

function eventTests(query: Query): Test<EventRecord>[] {
  const type = query.text("type");
  if (type !== undefined && query.list("types").length > 0) {
    throw badRequest("Pass only one of type and types.", "types");
  }
  const parts = (type ?? "*").split("*").map((part) => part.replace(/\W/g, "\\$&"));
  const pattern = new RegExp(`^${parts.join(".*")}$`);
  return [
    (event) => pattern.test(event.type),
    among(query, "types", MAX_EVENT_TYPES, (event) => event.type),
    equals(query.boolean("delivery_success"), (event) => event.pendingEndpointIds.length === 0),
  ];
}

export function listRecords(world: World, kind: ListedKind, query: Query): Page<AnyRecord> {
  const { tables } = world;
  const page = <T extends AnyRecord>(table: Table<T>, tests: Test<NoInfer<T>>[] = []) =>
    pageOfTable(table, query, [(row) => world.isVisible(row), ...tests]);

  const customer = "customer" in tables[kind].indexes ? query.text("customer") : undefined;
  if (customer !== undefined && !world.findVisible("customer", customer)) {
    throw noSuch("customer", customer, "customer");
  }

  switch (kind) {
    case "customer":
      return page(tables.customer, [(row) => !row.deleted]);
    case "product":
      return page(tables.product, [
        equals(query.boolean("active"), (row) => row.active),
        among(query, "ids", Infinity, (row) => row.id),
      ]);
    case "price":
      return page(tables.price, [
        equals(query.boolean("active"), (row) => row.active),
        equals(query.text("currency"), (row) => row.currency),
        equals(query.oneOf("type", ["one_time", "recurring"]), (row) =>
          row.interval ? "recurring" : "one_time",
        ),
        among(query, "lookup_keys", MAX_LOOKUP_KEYS, (row) => row.lookupKey),
      ]);
    case "subscription":
      return page(tables.subscription, subscriptionTests(query));
    case "invoice":
      return page(tables.invoice, [equals(query.oneOf("status", INVOICE_STATUSES), (row) => row.status)]);
    case "invoice_payment":
      if (query.text("payment[payment_intent]") !== undefined && query.text("payment[type]") === undefined) {
        throw badRequest("Missing required param: payment[type].", "payment[type]", "parameter_missing");
      }
      return page(tables.invoice_payment, [
        equals(query.oneOf("status", ["open", "paid", "canceled"]), (row) => row.status),
        equals(query.text("payment[type]"), () => "payment_intent"),
      ]);
    case "checkout.session":
      return page(tables[kind], [
        equals(query.oneOf("status", ["open", "complete", "expired"]), (row) => row.status),
      ]);
    case "event":
      return page(tables.event, eventTests(query));
    case "coupon":
      return page(tables.coupon);
    case "payment_intent":
      return page(tables.payment_intent);
    case "charge":
      return page(tables.charge);
    case "refund":
      return page(tables.refund);
    case "dispute":
      return page(tables.dispute);
    case "webhook_endpoint":
      return page(tables.webhook_endpoint);
  }
}
