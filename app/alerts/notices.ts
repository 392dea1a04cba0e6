// Puts what staff are to be told on record, and in the outbox.

import { linkBaseOf, type Settings } from "~/platform/config/settings";
import { type Notice, oneLine } from "~/platform/outbox/notice";
import type { Mail } from "~/platform/outbox/mail";
import { type NewMessage, queueMessages } from "~/platform/outbox/messages";
import { slackPost } from "~/platform/outbox/slack";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { toJson } from "~db/json";
import type { Tables } from "~db/tables";

export type Readers = { slack?: string; email: string[] };
type Alert = Notice & { kind: Tables["alerts"]["kind"]; key: string | null };

export const markedByMode = ({ stripe }: Settings, title: string) =>
  stripe.mode === "test" ? `[Test mode] ${title}` : title;

/** Returns its id, or null if an alert with this key is live already. */
export async function notify(tx: Sql, { clock, settings }: Services, alert: Alert, readers: Readers) {
  const { kind, key, path } = alert;
  const [id, now] = [newId("alr"), clock.now()];
  const inserted = await tx
    .insertInto("alerts")
    .values({ id, kind, live_key: key, title: oneLine(alert.title), path, raised_at: now })
    .onConflict((conflict) => conflict.column("live_key").doNothing())
    .returning("id")
    .executeTakeFirst();
  if (!inserted) return null;

  const title = markedByMode(settings, oneLine(alert.title));
  const lines = alert.lines.map(oneLine);
  const link = linkBaseOf(settings) + path;
  const mail: Mail = {
    to: readers.email,
    subject: title,
    text: `${[title, "", ...lines, "", link].join("\n")}\n`,
  };
  const about = { event_id: id, type: `alert.${kind}` };
  const messages: NewMessage[] = [];
  if (readers.slack)
    messages.push({ channel: "slack", destination: "slack", ...about, body: slackPost(title, lines, link) });
  if (readers.email.length > 0)
    messages.push({ channel: "mail", destination: "mail", ...about, body: toJson(mail) });
  await queueMessages(tx, messages, now);
  return id;
}
