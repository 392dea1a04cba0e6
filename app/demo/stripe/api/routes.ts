import type { JsonObject } from "~/demo/stripe/json";
import { renderCheckoutLine } from "~/demo/stripe/render/checkout";
import { renderEvent, toThinEvent } from "~/demo/stripe/render/event";
import { renderLine } from "~/demo/stripe/render/invoice-line";
import { render } from "~/demo/stripe/render/record";
import { renderItem } from "~/demo/stripe/render/subscription";
import { COLLECTIONS, isListedKind, type ListedKind } from "~/demo/stripe/render/view";
import type { AnyRecord } from "~/demo/stripe/state/records";
import type { Table } from "~/demo/stripe/state/table";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { ApiError, badRequest, noSuch } from "./errors";
import { listRecords } from "./lists";
import { type Page, pageOfChildren } from "./paging";
import type { Query } from "./query";
import { createCheckout, createCustomer, createPortal, expireCheckout, type Write } from "./writes";

export type Resource = (typeof COLLECTIONS)[ListedKind] | "account" | "subscription_items" | "billing_portal";

type Call = { world: World; query: Query; path: string; id: string };
type Route = { pattern: RegExp; resource: Resource; answer: (call: Call) => JsonObject };

function route(path: string, resource: Resource, answer: Route["answer"]): Route {
  return { pattern: new RegExp(`^${path.replace(":id", "([^/]+)")}$`), resource, answer };
}

function visible<T extends AnyRecord>(world: World, table: Table<T>, id: string, param?: string): T {
  const record = table.find(id);
  if (!record || !world.isVisible(record)) throw noSuch(table.noun, id, param);
  return record;
}

function list<T>(url: string, page: Page<T>, renderRow: (row: T) => JsonObject): JsonObject {
  return { object: "list", data: page.rows.map(renderRow), has_more: page.hasMore, url };
}

function collectionRoutes(kind: ListedKind): Route[] {
  const resource = COLLECTIONS[kind];
  return [
    route(`/v1/${resource}`, resource, ({ world, query, path }) =>
      list(path, listRecords(world, kind, query), (record) => render(record, world.view())),
    ),
    route(`/v1/${resource}/:id`, resource, ({ world, id }) => {
      const record = world.findVisible(kind, id);
      if (!record) throw noSuch(world.tables[kind].noun, id);
      return render(record, world.view());
    }),
  ];
}

const ROUTES: Route[] = [
  ...Object.keys(COLLECTIONS).filter(isListedKind).flatMap(collectionRoutes),

  route("/v1/account", "account", ({ world }) => ({
    id: world.settings.accountId,
    object: "account",
    business_profile: { name: "Sandbox" },
    charges_enabled: true,
    country: "US",
    default_currency: "usd",
    email: "owner@sandbox.invalid",
    settings: { dashboard: { display_name: "Sandbox", timezone: "Etc/UTC" } },
    type: "standard",
  })),

  route("/v1/invoices/:id/lines", "invoices", ({ world, query, path, id }) => {
    const invoice = visible(world, world.tables.invoice, id);
    return list(path, pageOfChildren(invoice.lines, query), (line) =>
      renderLine(line, invoice, world.view()),
    );
  }),

  route("/v1/checkout/sessions/:id/line_items", "checkout/sessions", ({ world, query, path, id }) => {
    const session = visible(world, world.tables["checkout.session"], id);
    const page = pageOfChildren(session.lines, query);
    return list(path, page, (line) => renderCheckoutLine(line, session, world.view()));
  }),

  route("/v1/subscription_items", "subscription_items", ({ world, query, path }) => {
    const id = query.text("subscription");
    if (!id) throw badRequest("Missing required param: subscription.", "subscription", "parameter_missing");
    const subscription = visible(world, world.tables.subscription, id, "subscription");
    const page = pageOfChildren(subscription.items, query);
    return list(path, page, (item) => renderItem(item, subscription, world.view()));
  }),

  route("/v1/subscription_items/:id", "subscription_items", ({ world, id }) => {
    const subscription = world.itemOwners.get(id);
    const item = subscription?.items.find((item) => item.id === id);
    if (!subscription || !item || !world.isVisible(subscription)) throw noSuch("subscription item", id);
    return renderItem(item, subscription, world.view());
  }),

  route("/v2/core/events/:id", "events", ({ world, id }) =>
    toThinEvent(renderEvent(visible(world, world.tables.event, id), world.view())),
  ),
];

function writeRoute(path: string, resource: Resource, write: Write): Route {
  return route(path, resource, (call) => {
    const act = write(call);
    call.query.list("expand");
    call.query.refuseUnread();
    return act();
  });
}

const WRITE_ROUTES: Route[] = [
  writeRoute("/v1/customers", "customers", createCustomer),
  writeRoute("/v1/checkout/sessions", "checkout/sessions", createCheckout),
  writeRoute("/v1/checkout/sessions/:id/expire", "checkout/sessions", expireCheckout),
  writeRoute("/v1/billing_portal/sessions", "billing_portal", createPortal),
];

export type Match = {
  resource: Resource | null;
  id: string | null;
  answer(world: World, query: Query): JsonObject;
};

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

export function matchRoute(method: string, path: string): Match {
  for (const { pattern, resource, answer } of { GET: ROUTES, POST: WRITE_ROUTES }[method] ?? []) {
    const match = pattern.exec(path);
    if (!match) continue;
    const id = match[1] === undefined ? null : decode(match[1]);
    return { resource, id, answer: (world, query) => answer({ world, query, path, id: id ?? "" }) };
  }
  return {
    resource: null,
    id: null,
    answer() {
      throw new ApiError(404, `Unrecognized request URL (${method}: ${path}).`);
    },
  };
}
