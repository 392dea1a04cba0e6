import { randomBytes } from "node:crypto";
import type { Selectable } from "kysely";
import { type AuditAction, recordAct } from "~/platform/audit/trail";
import { parseInput } from "~/platform/validation";
import { distinct } from "~/model/collections";
import { ENDPOINT_PREFIX } from "~/platform/outbox/types";
import { Refusal } from "~/model/refusal";
import { LATEST_VERSION } from "~/platform/outbox/event-types";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { toJson } from "~db/json";
import { type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { assertUnhurried } from "~/outbox/link-limit";
import type { Reach } from "./message-log";
import { ended } from "~/platform/outbox/messages";
import { resume } from "~/platform/outbox/destinations";
import { mayBePublic } from "./address-guard";
import { assertNoTypo, type EndpointFilter, endpointChange, endpointInput } from "./input";

/** For each account, and for the operator. */
export const MAX_ENDPOINTS = 16;

export type EndpointRow = Selectable<Tables["endpoints"]>;

/** Who asks, and how far they reach. */
export type Asker = { reach: Reach; actor: string };

export const newSecret = () => `whsec_${randomBytes(32).toString("base64")}`;

function endpointsIn(db: Sql, reach: Reach) {
  const endpoints = db.selectFrom("endpoints").selectAll().where("deleted_at", "is", null);
  return reach === "all" ? endpoints : endpoints.where("account_id", "=", reach.account);
}

/** Another account's is answered as one that does not exist. */
export async function endpointById(db: Sql, reach: Reach, id: string): Promise<EndpointRow> {
  const found = /^ep_\w+$/.test(id) && (await endpointsIn(db, reach).where("id", "=", id).executeTakeFirst());
  if (!found) throw new Refusal("not_found", "There is no such endpoint.");
  return found;
}

export function listEndpoints(db: Sql, reach: Reach, { account, state }: EndpointFilter, page: PageRequest) {
  let query = endpointsIn(db, reach);
  if (account !== undefined) query = query.where("account_id", "=", account);
  if (state) query = query.where("disabled_at", state === "enabled" ? "is" : "is not", null);
  return pageOfQuery(query, page);
}

export async function assertAccount(db: Sql, account: string): Promise<void> {
  if (!(await db.selectFrom("accounts").select("id").where("id", "=", account).executeTakeFirst()))
    throw new Refusal("not_found", `There is no account "${account}".`, "account");
}

export function createEndpoint(services: Services, { reach, actor }: Asker, input: unknown) {
  const {
    url,
    events = ["*"],
    description = null,
    version = LATEST_VERSION,
    ...rest
  } = parseInput(endpointInput, input);
  const account = reach === "all" ? (rest.account ?? null) : reach.account;
  const [id, secret] = [newId(ENDPOINT_PREFIX), newSecret()];
  const columns = {
    url: addressFor(services, account, url),
    events: eventsColumn(events),
    description,
    version,
  };

  return services.db.write(async (tx) => {
    const at = services.clock.now();
    await assertUnhurried(tx, reach, at);
    if (account !== null) await assertAccount(tx, account);
    const others = await endpointsIn(tx, "all")
      .where("account_id", account === null ? "is" : "=", account)
      .execute();
    if (others.length >= MAX_ENDPOINTS)
      throw new Refusal(
        "conflict",
        `There are ${MAX_ENDPOINTS} endpoints already, which is the most. Delete one first.`,
      );

    const secrets = toJson([{ secret, until: null }]);
    await tx
      .insertInto("endpoints")
      .values({ id, account_id: account, ...columns, secrets, failures: 0, created_at: at })
      .execute();
    const details = { events, ...hostOf(account, columns.url) };
    await recordAct(tx, { at, actor, action: "endpoint.created", account, subject: id, details });
    return { id, secret };
  });
}

/** Messages that are waiting go to the new address at once. They keep the body that they were made with. */
export function changeEndpoint(services: Services, asker: Asker, id: string, input: unknown) {
  const change = parseInput(endpointChange, input);
  const { url, events, description, version, enabled } = change;
  const details = { changed: Object.keys(change), ...(events && { events }), enabled: enabled ?? null };

  return actOn(services, asker, id, async (tx, endpoint, now) => {
    const { account_id: account, disabled_at } = endpoint;
    const address = url && addressFor(services, account, url);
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
    if (moved) await resume(tx, id, now);
    return {
      action: "endpoint.changed",
      details: { ...details, ...(moved && hostOf(account, address)) },
      result: await endpointById(tx, "all", id),
    };
  });
}

/** Its row stays, with no secret, so that the log can still say where its messages went. */
export function deleteEndpoint(services: Services, asker: Asker, id: string): Promise<void> {
  return actOn(services, asker, id, async (tx, _endpoint, now) => {
    await tx
      .updateTable("endpoints")
      .set({ deleted_at: now, secrets: toJson([]) })
      .where("id", "=", id)
      .execute();
    await tx
      .updateTable("messages")
      .set(ended("abandoned", now, "The endpoint was deleted."))
      .where("destination", "=", id)
      .where("state", "in", ["pending", "failed", "dead"])
      .execute();
    return { action: "endpoint.deleted", result: undefined };
  });
}

type Acted<T> = { action: AuditAction; details?: Parameters<typeof recordAct>[1]["details"]; result: T };

/** Does `work` on an endpoint that the asker reaches, and records it in the audit trail. */
export function actOn<T>(
  { db, clock }: Services,
  { reach, actor }: Asker,
  id: string,
  work: (tx: Sql, endpoint: EndpointRow, now: number) => Promise<Acted<T>>,
): Promise<T> {
  return db.write(async (tx) => {
    const at = clock.now();
    await assertUnhurried(tx, reach, at);
    const endpoint = await endpointById(tx, reach, id);
    const { action, details, result } = await work(tx, endpoint, at);
    await recordAct(tx, { at, actor, action, account: endpoint.account_id, subject: id, details });
    return result;
  });
}

function addressFor({ config }: Services, account: string | null, text: string): string {
  const url = new URL(text);
  url.hash = "";
  if (account === null || config.outbound.allowPrivateAddresses || mayBePublic(url)) return url.href;
  throw new Refusal(
    "invalid",
    "url must be on the public internet, not a private, loopback or link-local address.",
    "url",
  );
}

function eventsColumn(events: string[]) {
  for (const type of events) assertNoTypo(type, "events");
  return toJson(distinct(events));
}

/** An auditor needs to know where every account's events go. A customer's host may name them, and the trail is for good. */
const hostOf = (account: string | null, url: string) => ({
  host: account === null ? new URL(url).host : null,
});
