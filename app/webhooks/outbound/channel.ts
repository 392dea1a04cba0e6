import { recordAct } from "~/platform/audit/trail";
import { DAY } from "~/model/time";
import { standardHeaders } from "~/webhooks/senders/standard";
import type { Sql } from "~db/database";
import { type Answer, type Channel, MESSAGE_BACKOFF } from "~/outbox/channel";
import { queueMessages } from "~/platform/outbox/messages";
import { openAgent, postOnce, renewed } from "~/platform/outbox/post";
import { fanOut } from "~/platform/outbox/publish";
import type { EndpointRow } from "./endpoints";
import { guardedAgent } from "./address-guard";
import { endpointEvent } from "~/platform/outbox/payloads";
import { secretsOf } from "./secrets";

/** Both must hold, so that neither a busy endpoint's short outage nor a quiet one's two bad days disables it. */
export const DISABLE_AFTER = { failures: 20, ms: DAY };
const GONE = 410;

export function webhookChannel(): Channel {
  const [open, guarded] = [renewed(openAgent), renewed(guardedAgent)];
  return {
    backoff: MESSAGE_BACKOFF,
    atOnce: 8,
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
          const secrets = secretsOf(endpoint, now).map(({ secret }) => secret);
          const headers = standardHeaders(event_id, Buffer.from(body), secrets, now);
          return postOnce({ url: endpoint.url, body, headers, through: agentFor(endpoint.url) });
        },
        afterAttempt: (tx, _message, answer) => keepScore(tx, endpoint, answer, clock.now()),
      };
    },
  };
}

async function keepScore(
  tx: Sql,
  endpoint: EndpointRow,
  { failure, status }: Answer,
  now: number,
): Promise<void> {
  // An answer from an address that has since been changed says nothing about the new one.
  const row = tx
    .updateTable("endpoints")
    .where("id", "=", endpoint.id)
    .where("url", "=", endpoint.url)
    .where("disabled_at", "is", null);
  if (!failure)
    return void (await row.set({ failures: 0, failing_since: null }).where("failures", ">", 0).execute());

  const score = await row
    .set(({ eb, fn, val }) => ({
      failures: eb("failures", "+", 1),
      failing_since: fn.coalesce("failing_since", val(now)),
    }))
    .returning(["failures", "failing_since"])
    .executeTakeFirst();
  if (!score) return;
  const { failures, failing_since } = score;
  const keepsFailing = failures >= DISABLE_AFTER.failures && now - (failing_since ?? now) >= DISABLE_AFTER.ms;
  if (!keepsFailing && status !== GONE) return;

  const why = status === GONE ? "gone" : "failing";
  await row.set({ disabled_at: now, disabled_why: why }).execute();
  const told = await fanOut(tx, [endpointEvent("endpoint.disabled", endpoint)], now);
  const others = told.filter(({ destination }) => destination !== endpoint.id);
  await queueMessages(tx, others, now);
  const act = { at: now, actor: "system", account: endpoint.account_id, subject: endpoint.id };
  await recordAct(tx, { ...act, action: "endpoint.disabled", details: { why, failures } });
}
