import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { PageRequest } from "~db/paging";
import { loadDestinationStats } from "./destination-stats";
import { type EndpointQuery, type EndpointRow, getEndpoint, listEndpoints } from "./endpoints";
import { findEventNameDoubts } from "./event-names";
import type { OutboxScope } from "./message-log";
import { activeSecretsOf } from "./secrets";

export type EndpointView = Awaited<ReturnType<typeof toEndpointView>>;

/** Pages get this view and never the row, which contains the secrets. */
async function toEndpointView(db: Sql, endpoint: EndpointRow, now: number) {
  const { id, account_id: account, url, description, version } = endpoint;
  const events = fromJson(endpoint.events);
  return {
    ...{ id, account, url, description, version },
    events,
    doubts: await findEventNameDoubts(db, events),
    createdAt: endpoint.created_at,
    failingSince: endpoint.failing_since,
    disabledAt: endpoint.disabled_at,
    disabledWhy: endpoint.disabled_why,
    overlapUntil: activeSecretsOf(endpoint, now)[1]?.until ?? null,
    ...(await loadDestinationStats(db, id, now)),
  };
}

export async function listEndpointViews(
  db: Sql,
  scope: OutboxScope,
  filter: EndpointQuery,
  page: PageRequest,
  now: number,
) {
  const { data, next } = await listEndpoints(db, scope, filter, page);
  return { data: await Promise.all(data.map((endpoint) => toEndpointView(db, endpoint, now))), next };
}

export async function loadEndpointView(db: Sql, scope: OutboxScope, id: string, now: number) {
  return toEndpointView(db, await getEndpoint(db, scope, id), now);
}
