// Alert rules for outgoing messages.

import { formatCount } from "~/model/text";
import { DAY, MINUTE } from "~/model/time";
import { formatDateTime } from "~/platform/format";
import { sentMessagesPath } from "~/platform/paths";
import { loadDestinationNames } from "~/webhooks/outbound/destination-stats";
import { loadRelayHealth } from "~/webhooks/relay/health";
import { type AlertRule, formatBulletList, MAX_ALERT_EXAMPLES } from "../rule";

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
      `The last attempt: ${answer}`,
      "PaidUp keeps trying for three days. Once the app accepts one, the others follow in each customer's order.",
    ],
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
    grewAt: last ?? undefined,
    title: `PaidUp gave up on sending ${formatCount(Number(count), "message")} (${nameOf(destination)})`,
    lines: ["They are in the dead-letter list. Replay them once the cause is gone, or abandon them."],
    path: sentMessagesPath({ destination, state: "dead" }),
  }));
};

export const detectDisabledEndpoints: AlertRule = async ({ db: { read: db }, clock }) => {
  const disabled = await db
    .selectFrom("endpoints")
    .select(["url", "account_id", "disabled_at"])
    .where("disabled_why", "in", ["failing", "gone"])
    .where("disabled_at", ">", clock.now() - DISABLED_ALERT_WINDOW_MS)
    .where("deleted_at", "is", null)
    .orderBy("disabled_at", "desc")
    .execute();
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
      grewAt: disabled[0].disabled_at ?? undefined,
      title: `PaidUp disabled ${formatCount(disabled.length, "webhook endpoint")} that kept failing`,
      lines: [
        ...formatBulletList(examples, disabled.length),
        "Events are kept in the dead-letter list. Enable an endpoint once it works, and replay them.",
      ],
      path: "/endpoints?state=disabled",
    },
  ];
};
