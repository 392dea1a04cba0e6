import { randomBytes } from "node:crypto";
import type { Selectable } from "kysely";
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { distinct } from "~/model/collections";
import { type AuditAction, recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { resumeDestination } from "~/platform/outbox/destinations";
import { LATEST_PAYLOAD_VERSION } from "~/platform/outbox/event-types";
import { endMessages } from "~/platform/outbox/messages";
import { ENDPOINT_PREFIX } from "~/platform/outbox/types";
import type { Services } from "~/platform/services";
import { parseInput } from "~/platform/validation";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { toJson } from "~db/json";
import { lockNames } from "~db/locks";
import { type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { mayBePublic } from "./address-guard";
import { enforceLinkRateLimit } from "./customer-links";
import { assertNoTypo, type EndpointFilter, endpointChange, endpointInput } from "./input";
import { type OutboxScope, selectMessages, UNDELIVERED } from "./message-log";

/** Makes one write at a time change endpoints or their dead letters, so that each counts towards the limits. */
export const lockEndpoints = (tx: Sql) => lockNames(tx, ["the endpoints"]);

/** The limit applies to each account separately, and to the operator. */
export const MAX_ENDPOINTS = 16;

export type EndpointRow = Selectable<Tables["endpoints"]>;

/** Who makes a request, and which endpoints they may access. */
export type EndpointCaller = { scope: OutboxScope; actor: string };

export const newSecret = () => `whsec_${randomBytes(32).toString("base64")}`;

function selectEndpoints(db: Sql, scope: OutboxScope) {
  const endpoints = db.selectFrom("endpoints").selectAll().where("deleted_at", "is", null);
  return scope === "all" ? endpoints : endpoints.where("account_id", "=", scope.account);
}

/** Throws `not_found` if the endpoint does not exist or is outside the caller's scope. */
export async function getEndpoint(db: Sql, scope: OutboxScope, id: string): Promise<EndpointRow> {
  const found =
    /^ep_\w+$/.test(id) && (await selectEndpoints(db, scope).where("id", "=", id).executeTakeFirst());
  if (!found) throw new AppError("not_found", "There is no such endpoint.");
  return found;
}

export type EndpointQuery = Omit<EndpointFilter, "account"> & { account?: string | string[] };

export function listEndpoints(
  db: Sql,
  scope: OutboxScope,
  { account, state }: EndpointQuery,
  page: PageRequest,
) {
  let query = selectEndpoints(db, scope);
  if (account !== undefined) query = query.where("account_id", "in", [account].flat());
  if (state) query = query.where("disabled_at", state === "enabled" ? "is" : "is not", null);
  return pageOfQuery(query, page);
}

export function createEndpoint(services: Services, { scope, actor }: EndpointCaller, input: unknown) {
  const {
    url,
    events = ["*"],
    description = null,
    version = LATEST_PAYLOAD_VERSION,
    ...rest
  } = parseInput(endpointInput, input);
  const account = scope === "all" ? (rest.account ?? null) : scope.account;
  const [id, secret] = [newId(ENDPOINT_PREFIX), newSecret()];
  const columns = {
    url: validateEndpointUrl(services, account, url),
    events: eventsColumn(events),
    description,
    version,
  };

  return services.db.write(async (tx) => {
    const at = services.clock.now();
    await lockEndpoints(tx);
    await enforceLinkRateLimit(tx, scope, at);
    if (account !== null) await assertAccountExists(tx, account, "account");
    const others = await selectEndpoints(tx, "all")
      .where("account_id", account === null ? "is" : "=", account)
      .execute();
    if (others.length >= MAX_ENDPOINTS)
      throw new AppError(
        "conflict",
        `There are ${MAX_ENDPOINTS} endpoints already, which is the most. Delete one first.`,
      );

    const secrets = toJson([{ secret, until: null }]);
    await tx
      .insertInto("endpoints")
      .values({ id, account_id: account, ...columns, secrets, failures: 0, created_at: at })
      .execute();
    const details = { events, ...auditHostDetails(account, columns.url) };
    await recordAudit(tx, { at, actor, action: "endpoint.created", account, subject: id, details });
    return { id, secret };
  });
}

/** If the URL changes, queued messages are sent to the new one at once, with their bodies unchanged. */
export function changeEndpoint(services: Services, caller: EndpointCaller, id: string, input: unknown) {
  const change = parseInput(endpointChange, input);
  const { url, events, description, version, enabled } = change;
  const details = { changed: Object.keys(change), ...(events && { events }), enabled: enabled ?? null };

  return withAuditedEndpoint(services, caller, id, async (tx, endpoint, now) => {
    const { account_id: account, disabled_at } = endpoint;
    const address = url && validateEndpointUrl(services, account, url);
    const moved = address !== undefined && address !== endpoint.url;
    await tx
      .updateTable("endpoints")
      .set({
        ...{ url: address ?? endpoint.url, events: events && eventsColumn(events), description, version },
        ...((enabled || moved) && { failures: 0, failing_since: null }),
        ...(enabled && { disabled_at: null, disabled_why: null }),
        ...(enabled === false &&
          disabled_at === null && { disabled_at: now, disabled_why: "asked" as const }),
      })
      .where("id", "=", id)
      .execute();
    if (moved) await resumeDestination(tx, id, now);
    return {
      action: "endpoint.changed",
      details: { ...details, ...(moved && auditHostDetails(account, address)) },
      result: await getEndpoint(tx, "all", id),
    };
  });
}

/** Erases the endpoint's secrets. Its row stays, so that the log can show where its messages went. */
export function deleteEndpoint(services: Services, caller: EndpointCaller, id: string): Promise<void> {
  return withAuditedEndpoint(services, caller, id, async (tx, _endpoint, now) => {
    await tx
      .updateTable("endpoints")
      .set({ deleted_at: now, secrets: toJson([]) })
      .where("id", "=", id)
      .execute();
    const undelivered = selectMessages(tx, "all", { destination: id }).where("state", "in", UNDELIVERED);
    await endMessages(tx, undelivered.select("seq"), "abandoned", now, "The endpoint was deleted.");
    return { action: "endpoint.deleted", result: undefined };
  });
}

type AuditedResult<T> = {
  action: AuditAction;
  details?: Parameters<typeof recordAudit>[1]["details"];
  result: T;
};

/** Runs `work` in a transaction on an endpoint in the caller's scope, and audits the action. */
export function withAuditedEndpoint<T>(
  { db, clock }: Services,
  { scope, actor }: EndpointCaller,
  id: string,
  work: (tx: Sql, endpoint: EndpointRow, now: number) => Promise<AuditedResult<T>>,
): Promise<T> {
  return db.write(async (tx) => {
    const at = clock.now();
    await lockEndpoints(tx);
    await enforceLinkRateLimit(tx, scope, at);
    const endpoint = await getEndpoint(tx, scope, id);
    const { action, details, result } = await work(tx, endpoint, at);
    await recordAudit(tx, { at, actor, action, account: endpoint.account_id, subject: id, details });
    return result;
  });
}

function validateEndpointUrl({ config }: Services, account: string | null, text: string): string {
  const url = new URL(text);
  url.hash = "";
  if (account === null || config.outbound.allowPrivateAddresses || mayBePublic(url)) return url.href;
  throw new AppError(
    "invalid",
    "url must be on the public internet, not a private, loopback or link-local address.",
    "url",
  );
}

function eventsColumn(events: string[]) {
  for (const type of events) assertNoTypo(type, "events");
  return toJson(distinct(events));
}

/**
 * The host of an operator's endpoint is audited, because that endpoint gets every account's events. A
 * customer's host is left out, because it may identify them and the audit trail is permanent.
 */
const auditHostDetails = (account: string | null, url: string) => ({
  host: account === null ? new URL(url).host : null,
});
