import type { SandboxJsonObject } from "../json";
import { renderCheckoutLine } from "../render/checkout";
import { renderCreditNoteLine } from "../render/credit-note";
import { renderEvent, renderEventDestination, toSnapshotId, toThinEvent } from "../render/event";
import { renderLine } from "../render/invoice-line";
import { renderRecord } from "../render/record";
import { renderItem } from "../render/subscription";
import { type ApiVersion, COLLECTIONS, isListedKind, type ListedKind } from "../render/view";
import type { SandboxRecord } from "../state/records";
import type { SandboxState } from "../state/sandbox-state";
import type { SandboxTable } from "../state/table";
import { badRequest, resourceMissingError, SandboxApiError } from "./errors";
import { listRecords } from "./lists";
import { pageOfChildren, pageOfTable, type SandboxListPage } from "./paging";
import type { SandboxParams } from "./query";
import {
  handleCreateCheckout,
  handleCreateCustomer,
  handleCreatePortal,
  handleExpireCheckout,
  type SandboxWriteHandler,
} from "./writes";

export type SandboxResource =
  | (typeof COLLECTIONS)[ListedKind]
  | "account"
  | "subscription_items"
  | "billing_portal"
  | "event_destinations";

type Call = { state: SandboxState; query: SandboxParams; path: string; id: string; version?: ApiVersion };
type Route = { pattern: RegExp; resource: SandboxResource; respond: (call: Call) => SandboxJsonObject };

function route(path: string, resource: SandboxResource, respond: Route["respond"]): Route {
  return { pattern: new RegExp(`^${path.replace(":id", "([^/]+)")}$`), resource, respond };
}

function getVisible<T extends SandboxRecord>(
  state: SandboxState,
  table: SandboxTable<T>,
  id: string,
  param?: string,
): T {
  const record = table.find(id);
  if (!record || !state.isVisible(record)) throw resourceMissingError(table.noun, id, param);
  return record;
}

function list<T>(
  url: string,
  page: SandboxListPage<T>,
  renderRow: (row: T) => SandboxJsonObject,
): SandboxJsonObject {
  return { object: "list", data: page.rows.map(renderRow), has_more: page.hasMore, url };
}

function collectionRoutes(kind: ListedKind): Route[] {
  const resource = COLLECTIONS[kind];
  return [
    route(`/v1/${resource}`, resource, ({ state, query, path }) =>
      list(path, listRecords(state, kind, query), (record) => renderRecord(record, state.view())),
    ),
    route(`/v1/${resource}/:id`, resource, ({ state, id, version }) => {
      // A customer can also be retrieved by its id in Accounts v2.
      const isAccount = kind === "customer" && id.startsWith("acct_");
      const customer = isAccount
        ? state.tables.customer.rows.find(({ account }) => account === id)
        : undefined;
      const record = state.findVisible(kind, customer?.id ?? id);
      if (!record) throw resourceMissingError(state.tables[kind].noun, id);
      return renderRecord(record, { ...state.view(), ...(version && { version }) });
    }),
  ];
}

const ROUTES: Route[] = [
  // Only a search for one email, which ignores case as Stripe's does.
  route("/v1/customers/search", "customers", ({ state, query, path }) => {
    const email = /^email:"((?:[^"\\]|\\.)*)"$/.exec(query.required("query"))?.[1]?.replace(/\\(.)/g, "$1");
    if (email === undefined) throw badRequest("The sandbox searches only by email.", "query");
    const page = pageOfTable(state.tables.customer, query, [
      (row) => state.isVisible(row) && !row.deleted && row.email?.toLowerCase() === email.toLowerCase(),
    ]);
    const found = list(path, page, (record) => renderRecord(record, state.view()));
    return { ...found, object: "search_result", next_page: null };
  }),

  ...Object.keys(COLLECTIONS).filter(isListedKind).flatMap(collectionRoutes),

  route("/v1/account", "account", ({ state }) => ({
    id: state.settings.accountId,
    object: "account",
    business_profile: { name: "Sandbox" },
    charges_enabled: true,
    country: "US",
    default_currency: "usd",
    email: "owner@sandbox.invalid",
    settings: { dashboard: { display_name: "Sandbox", timezone: "Etc/UTC" } },
    type: "standard",
  })),

  route("/v1/invoices/:id/lines", "invoices", ({ state, query, path, id }) => {
    const invoice = getVisible(state, state.tables.invoice, id);
    return list(path, pageOfChildren(invoice.lines, query), (line) =>
      renderLine(line, invoice, state.view()),
    );
  }),

  route("/v1/credit_notes/:id/lines", "credit_notes", ({ state, query, path, id }) => {
    const note = getVisible(state, state.tables.credit_note, id);
    return list(path, pageOfChildren([{ id: note.lineId }], query), () =>
      renderCreditNoteLine(note, state.view()),
    );
  }),

  route("/v1/checkout/sessions/:id/line_items", "checkout/sessions", ({ state, query, path, id }) => {
    const session = getVisible(state, state.tables["checkout.session"], id);
    const page = pageOfChildren(session.lines, query);
    return list(path, page, (line) => renderCheckoutLine(line, session, state.view()));
  }),

  route("/v1/subscription_items", "subscription_items", ({ state, query, path }) => {
    const id = query.text("subscription");
    if (!id) throw badRequest("Missing required param: subscription.", "subscription", "parameter_missing");
    const subscription = getVisible(state, state.tables.subscription, id, "subscription");
    const page = pageOfChildren(subscription.items, query);
    return list(path, page, (item) => renderItem(item, subscription, state.view()));
  }),

  route("/v1/subscription_items/:id", "subscription_items", ({ state, id }) => {
    const subscription = state.itemOwners.get(id);
    const item = subscription?.items.find((item) => item.id === id);
    if (!subscription || !item || !state.isVisible(subscription))
      throw resourceMissingError("subscription item", id);
    return renderItem(item, subscription, state.view());
  }),

  route("/v2/core/events/:id", "events", ({ state, id }) => {
    const twin = toSnapshotId(id);
    if (!twin) throw resourceMissingError("event", id);
    return toThinEvent(renderEvent(getVisible(state, state.tables.event, twin), state.view()));
  }),

  route("/v2/core/event_destinations", "event_destinations", ({ state, query }) => {
    const includesUrl = query.list("include").includes("webhook_endpoint.url");
    const visible = state.tables.webhook_endpoint.rows.filter((row) => state.isVisible(row));
    const data = visible.slice(0, query.integer("limit") ?? 20);
    return {
      data: data.map((row) => renderEventDestination(row, state.view(), includesUrl)),
      next_page_url: null,
      previous_page_url: null,
    };
  }),
];

function writeRoute(path: string, resource: SandboxResource, write: SandboxWriteHandler): Route {
  return route(path, resource, (call) => {
    const execute = write(call);
    call.query.list("expand");
    call.query.rejectUnread();
    return execute();
  });
}

const WRITE_ROUTES: Route[] = [
  writeRoute("/v1/customers", "customers", handleCreateCustomer),
  writeRoute("/v1/checkout/sessions", "checkout/sessions", handleCreateCheckout),
  writeRoute("/v1/checkout/sessions/:id/expire", "checkout/sessions", handleExpireCheckout),
  writeRoute("/v1/billing_portal/sessions", "billing_portal", handleCreatePortal),
];

export type SandboxRouteMatch = {
  resource: SandboxResource | null;
  id: string | null;
  /** Only the retrieval of one object follows the `version` that a request asks for. */
  respond(state: SandboxState, query: SandboxParams, version?: ApiVersion): SandboxJsonObject;
};

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

export function matchRoute(method: string, path: string): SandboxRouteMatch {
  for (const { pattern, resource, respond } of { GET: ROUTES, POST: WRITE_ROUTES }[method] ?? []) {
    const match = pattern.exec(path);
    if (!match) continue;
    const id = match[1] === undefined ? null : decode(match[1]);
    return {
      resource,
      id,
      respond: (state, query, version) => respond({ state, query, version, path, id: id ?? "" }),
    };
  }
  return {
    resource: null,
    id: null,
    respond() {
      throw new SandboxApiError(404, `Unrecognized request URL (${method}: ${path}).`);
    },
  };
}
