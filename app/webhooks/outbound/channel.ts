import { DAY } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import { type Channel, MESSAGE_BACKOFF, type SendResult } from "~/platform/outbox/channel";
import { queueMessages } from "~/platform/outbox/messages";
import { endpointEvent } from "~/platform/outbox/payloads";
import { createRecyclingAgent, createUnrestrictedAgent, postOnce } from "~/platform/outbox/post";
import { fanOut } from "~/platform/outbox/publish";
import { standardHeaders } from "~/webhooks/senders/standard";
import type { Sql } from "~db/database";
import { createGuardedAgent } from "./address-guard";
import type { EndpointRow } from "./endpoints";
import { activeSecretsOf } from "./secrets";

/**
 * An endpoint is disabled only when both limits are reached. So neither a busy endpoint's short outage nor a
 * quiet endpoint's few failures over two days disables it.
 */
const DISABLE_AFTER = { failures: 20, ms: DAY };
const GONE = 410;

export function webhookChannel(): Channel {
  const [open, guarded] = [
    createRecyclingAgent(createUnrestrictedAgent),
    createRecyclingAgent(createGuardedAgent),
  ];
  return {
    backoff: MESSAGE_BACKOFF,
    batchSize: 8,
    async open({ db, clock, config }, id) {
      const endpoint = await db.read
        .selectFrom("endpoints")
        .selectAll()
        .where("id", "=", id)
        .executeTakeFirst();
      if (!endpoint || endpoint.deleted_at !== null) return { closed: "The endpoint was deleted." };
      if (endpoint.disabled_at !== null) return { closed: "The endpoint was disabled when it was due." };
      const agentFor = endpoint.account_id === null || config.outbound.allowPrivateAddresses ? open : guarded;

      return {
        async send({ event_id, body }) {
          if (body === null) return { withdrawn: "Its payload is no longer kept." };
          const now = clock.now();
          const secrets = activeSecretsOf(endpoint, now).map(({ secret }) => secret);
          const headers = standardHeaders(event_id, Buffer.from(body), secrets, now);
          return postOnce({ url: endpoint.url, body, headers, dispatcher: agentFor(endpoint.url) });
        },
        afterAttempt: (tx, _message, answer) => trackEndpointFailures(tx, endpoint, answer, clock.now()),
      };
    },
  };
}

async function trackEndpointFailures(
  tx: Sql,
  endpoint: EndpointRow,
  { failure, status }: SendResult,
  now: number,
): Promise<void> {
  // If the URL changed during the attempt, the result does not count against the new URL.
  const row = tx
    .updateTable("endpoints")
    .where("id", "=", endpoint.id)
    .where("url", "=", endpoint.url)
    .where("disabled_at", "is", null);
  if (!failure)
    return void (await row.set({ failures: 0, failing_since: null }).where("failures", ">", 0).execute());

  const streak = await row
    .set(({ eb, fn, val }) => ({
      failures: eb("failures", "+", 1),
      failing_since: fn.coalesce("failing_since", val(now)),
    }))
    .returning(["failures", "failing_since"])
    .executeTakeFirst();
  if (!streak) return;
  const { failures, failing_since } = streak;
  const keepsFailing = failures >= DISABLE_AFTER.failures && now - (failing_since ?? now) >= DISABLE_AFTER.ms;
  if (!keepsFailing && status !== GONE) return;

  const reason = status === GONE ? "gone" : "failing";
  await row.set({ disabled_at: now, disabled_why: reason }).execute();
  const messages = await fanOut(tx, [endpointEvent("endpoint.disabled", endpoint)], now);
  const others = messages.filter(({ destination }) => destination !== endpoint.id);
  await queueMessages(tx, others, now);
  const auditFields = { at: now, actor: "system", account: endpoint.account_id, subject: endpoint.id };
  await recordAudit(tx, { ...auditFields, action: "endpoint.disabled", details: { why: reason, failures } });
}
