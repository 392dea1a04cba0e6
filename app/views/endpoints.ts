import type { MessageFilter, Reach } from "~/webhooks/outbound/message-log";
import { type EndpointRow, endpointById, listEndpoints } from "~/webhooks/outbound/endpoints";
import type { EndpointFilter } from "~/webhooks/outbound/input";
import { secretsOf } from "~/webhooks/outbound/secrets";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { PageRequest } from "~db/paging";
import { figuresOf } from "~/webhooks/outbound/destination-stats";
import { readLog } from "./messages";

export type EndpointView = Awaited<ReturnType<typeof describe>>;

/** Pages get this and never the row, which holds the secrets. */
async function describe(db: Sql, endpoint: EndpointRow, now: number) {
  const { id, account_id: account, url, description, version } = endpoint;
  return {
    ...{ id, account, url, description, version },
    events: fromJson(endpoint.events),
    createdAt: endpoint.created_at,
    failingSince: endpoint.failing_since,
    disabledAt: endpoint.disabled_at,
    disabledWhy: endpoint.disabled_why,
    overlapUntil: secretsOf(endpoint, now)[1]?.until ?? null,
    ...(await figuresOf(db, id, now)),
  };
}

export async function pageOfEndpoints(
  db: Sql,
  reach: Reach,
  filter: EndpointFilter,
  page: PageRequest,
  now: number,
) {
  const { data, next } = await listEndpoints(db, reach, filter, page);
  return { data: await Promise.all(data.map((endpoint) => describe(db, endpoint, now))), next };
}

export async function readEndpoint(
  db: Sql,
  reach: Reach,
  { id, filter, cursor }: { id: string; filter: MessageFilter; cursor?: string },
  now: number,
) {
  return {
    endpoint: await describe(db, await endpointById(db, reach, id), now),
    log: await readLog(db, reach, { ...filter, destination: id }, cursor),
  };
}
