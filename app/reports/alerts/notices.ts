// Stores an alert and queues its Slack post and mail in the outbox.

import { groupBy } from "~/model/collections";
import { getLinkBase, type Settings } from "~/platform/config/settings";
import type { Mail } from "~/platform/outbox/mail";
import { type NewMessage, queueMessages } from "~/platform/outbox/messages";
import { ALERT_DETAILS_HEADING, type AlertNotice, toSingleLine } from "~/platform/outbox/notice";
import { buildSlackPost } from "~/platform/outbox/slack";
import type { Services } from "~/platform/services";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { toJson } from "~db/json";
import { type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";

export type AlertRecipients = { slack?: string; email: string[] };
type Alert = AlertNotice & {
  kind: Tables["alerts"]["kind"];
  key: string | null;
  cases?: number;
  findings?: string[];
};

export const prefixWithMode = ({ stripe }: Settings, title: string) =>
  stripe.mode === "test" ? `[Test mode] ${title}` : title;

/** Returns the alert's id, or null if an alert with this key is already live. */
export async function queueAlert(
  tx: Sql,
  { clock, settings }: Services,
  alert: Alert,
  recipients: AlertRecipients,
) {
  const { kind, key, path, cases } = alert;
  const findings = alert.findings && toJson(alert.findings);
  const [id, now] = [newId("alr"), clock.now()];
  const inserted = await tx
    .insertInto("alerts")
    .values({
      id,
      kind,
      live_key: key,
      title: toSingleLine(alert.title),
      path,
      cases,
      findings,
      raised_at: now,
    })
    .onConflict((conflict) => conflict.column("live_key").doNothing())
    .returning("id")
    .executeTakeFirst();
  if (!inserted) return null;

  const title = prefixWithMode(settings, toSingleLine(alert.title));
  const lines = alert.lines.map(toSingleLine);
  const details = (alert.details ?? []).map(toSingleLine).filter(Boolean);
  const link = getLinkBase(settings) + path;
  const mail: Mail = {
    to: recipients.email,
    subject: title,
    text: `${[title, "", ...lines, "", link, ...(details.length > 0 ? ["", ALERT_DETAILS_HEADING, ...details] : [])].join("\n")}\n`,
  };
  const eventFields = { event_id: id, type: `alert.${kind}` };
  const messages: NewMessage[] = [];
  if (recipients.slack)
    messages.push({
      channel: "slack",
      destination: "slack",
      ...eventFields,
      body: buildSlackPost(title, lines, link, details),
    });
  if (recipients.email.length > 0)
    messages.push({ channel: "mail", destination: "mail", ...eventFields, body: toJson(mail) });
  await queueMessages(tx, messages, now);
  return id;
}

export type AlertRow = Awaited<ReturnType<typeof listAlerts>>["data"][number];

export async function listAlerts(db: Sql, page: PageRequest) {
  const { data, next } = await pageOfQuery(db.selectFrom("alerts").selectAll(), page);
  const messages = await inChunks(
    data.map(({ id }) => id),
    (ids) =>
      db
        .selectFrom("messages")
        .select(["id", "event_id", "channel", "state"])
        .where("event_id", "in", ids)
        .orderBy("seq")
        .execute(),
  );
  const sent = groupBy(messages, ({ event_id }) => event_id);
  const alerts = data.map(
    ({ id, kind, title, path, live_key, raised_at, cleared_at, silence, latest_title }) => {
      const isIncident = kind !== "digest" && kind !== "test";
      const lasting = live_key === null ? ("followed_up" as const) : ("ongoing" as const);
      const state = cleared_at === null ? lasting : (silence ?? ("over" as const));
      return {
        ...{ id, kind, title, path, raisedAt: raised_at },
        state: isIncident ? state : null,
        latestTitle: state === "ongoing" ? latest_title : null,
        clearedAt: isIncident ? cleared_at : null,
        messages: sent.get(id) ?? [],
      };
    },
  );
  return { data: alerts, next };
}
