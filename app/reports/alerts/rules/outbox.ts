// Alert rules for outgoing messages.

import { formatCount } from "~/model/text";
import { DAY, MINUTE } from "~/model/time";
import { formatDateTime } from "~/platform/format";
import { getFailingSince } from "~/platform/outbox/outages";
import type { MessageState } from "~/platform/outbox/types";
import { sentMessagesPath } from "~/platform/paths";
import { loadDestinationNames } from "~/webhooks/outbound/destination-stats";
import { loadRelayHealth } from "~/webhooks/relay/health";
import type { Sql } from "~db/database";
import { type AlertRule, formatBulletList, MAX_ALERT_EXAMPLES, type RemainderCheck } from "../rule";

/** A customer may never re-enable an endpoint, so it is reported only for this long. */
const DISABLED_ALERT_WINDOW_MS = 7 * DAY;

/** Long enough for a deploy of the app. */
const RELAY_OUTAGE_ALERT_MS = 10 * MINUTE;

export const detectRelayOutages: AlertRule = async (services) => {
  const { outages } = await loadRelayHealth(services, RELAY_OUTAGE_ALERT_MS);
  return outages.map(({ destination, name, since, waiting, answer }) => ({
    kind: "relay_failing",
    about: destination,
    title: `Your app is not taking events (${name})`,
    lines: [
      `It has accepted none since ${formatDateTime(since)}, and PaidUp holds ${formatCount(waiting, "event")} for it.`,
      "PaidUp keeps trying for three days. Once the app accepts one, the others follow in each customer's order.",
    ],
    details: [`The last attempt: ${answer}`],
    path: sentMessagesPath({ destination }),
  }));
};

/** Ignores customers' own endpoints, and undeliverable alerts, since alerting on those would loop. */
export const detectDeadLetters: AlertRule = async ({ db: { read: db } }) => {
  const operatorEndpoints = db
    .selectFrom("endpoints")
    .select("id")
    .where("account_id", "is", null)
    .where("disabled_at", "is", null);
  const groups = await db
    .selectFrom("messages")
    .select(({ fn }) => ["destination", fn.countAll().as("count"), fn.max("ended_at").as("last")])
    .where("state", "=", "dead")
    .where((is) => is("channel", "in", ["relay", "dunning"]).or("destination", "in", operatorEndpoints))
    .groupBy("destination")
    .execute();
  const nameOf = await loadDestinationNames(db, groups);
  return groups.map(({ destination, count, last }) => ({
    kind: "dead_letters",
    about: destination,
    cases: Number(count),
    grewAt: last ?? undefined,
    title: `PaidUp gave up on sending ${formatCount(Number(count), "message")} (${nameOf(destination)})`,
    lines: ["They are kept as failed messages. Send them again once the cause is gone, or abandon them."],
    path: sentMessagesPath({ destination, state: "dead" }),
  }));
};

const listRecentlyDisabled = (db: Sql, at: number) =>
  db
    .selectFrom("endpoints")
    .select(["url", "account_id", "disabled_at"])
    .where("disabled_why", "in", ["failing", "gone"])
    .where("disabled_at", ">", at - DISABLED_ALERT_WINDOW_MS)
    .where("deleted_at", "is", null)
    .orderBy("disabled_at", "desc")
    .execute();

export const detectDisabledEndpoints: AlertRule = async ({ db: { read: db }, clock }) => {
  const disabled = await listRecentlyDisabled(db, clock.now());
  if (!disabled[0]) return [];
  const examples = disabled
    .slice(0, MAX_ALERT_EXAMPLES)
    .map(
      ({ url, account_id }) =>
        `${new URL(url).host} (${account_id === null ? "your own" : `account ${account_id}`})`,
    );
  return [
    {
      kind: "endpoint_disabled",
      cases: disabled.length,
      grewAt: disabled[0].disabled_at ?? undefined,
      title: `PaidUp disabled ${formatCount(disabled.length, "webhook endpoint")} that stopped taking messages`,
      lines: [
        ...formatBulletList(examples, disabled.length),
        "Their events are kept as failed messages. Enable an endpoint once it works, and send them again.",
      ],
      path: "/endpoints?state=disabled",
    },
  ];
};

export const checkRelayOutageLeft: RemainderCheck = async (services, { about, raisedAt }) => {
  const db = services.db.read;
  const { outages } = await loadRelayHealth(services, 0);
  if (outages.some(({ destination }) => destination === about)) return "pending";
  if (await selectMessage(db, about, ["dead"]).where("ended_at", ">=", raisedAt).executeTakeFirst())
    return "replaced";
  // Nothing waits, as when staff abandon the events, but the app has yet to accept one.
  return (await getFailingSince(db, about)) === null ? null : "expired";
};

export const checkDeadLettersLeft: RemainderCheck = async ({ db: { read: db } }, { about, raisedAt }) => {
  // The rule leaves out the messages of an endpoint that has since been disabled.
  if (await selectMessage(db, about, ["dead"]).executeTakeFirst()) return "expired";
  const resent = selectMessage(db, about, ["pending", "failed"]).where("created_at", "<=", raisedAt);
  if (await resent.executeTakeFirst()) return "pending";
  const abandoned = selectMessage(db, about, ["abandoned"]).where("ended_at", ">=", raisedAt);
  return (await abandoned.executeTakeFirst()) ? "dismissed" : null;
};

export const checkDisabledEndpointsLeft: RemainderCheck = async ({ db }, { raisedAt }) =>
  (await listRecentlyDisabled(db.read, raisedAt)).length > 0 ? "expired" : null;

const selectMessage = (db: Sql, destination: string, states: MessageState[]) =>
  db
    .selectFrom("messages")
    .select("id")
    .where("destination", "=", destination)
    .where("state", "in", states)
    .limit(1);
