// "Send a test". Test messages go through the outbox and the real channel, so they exercise the same path as
// an alert.

import { DAY } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { messageIdOf, queueMessages } from "~/platform/outbox/messages";
import type { Services } from "~/platform/services";
import { newId } from "~db/ids";
import { toJson } from "~db/json";
import { buildDigest } from "./digest";
import { buildDunningMail } from "./dunning-text";
import { type AlertRecipients, queueAlert } from "./notices";

export const ALERT_TESTS = ["slack", "email", "digest", "dunning"] as const;
type AlertTest = (typeof ALERT_TESTS)[number];

/** Returns the ids of the queued messages. The sample dunning mail goes to `actor`, never to a customer. */
export async function sendTestAlert(services: Services, test: AlertTest, actor: string): Promise<string[]> {
  const { db, clock } = services;
  if (test === "dunning") return [await sendSampleDunningMail(services, actor)];
  const recipients = recipientsFor(services, test);
  if (!recipients.slack && recipients.email.length === 0)
    throw new AppError(
      "conflict",
      "There is nowhere to send it. An engineer can add a channel under alerts in paidup.yaml.",
    );

  const notice =
    test === "digest"
      ? await buildDigest(services, clock.now() - 7 * DAY)
      : {
          title: "A test alert from PaidUp",
          lines: [`${actor} sent it to test this channel. It reports no problem.`],
          path: "/alerts",
        };
  return db.write(async (tx) => {
    const id = (await queueAlert(tx, services, { ...notice, kind: "test", key: null }, recipients)) ?? "";
    await recordAudit(tx, { at: clock.now(), actor, action: "alert.tested", subject: id, details: { test } });
    const messages = await tx.selectFrom("messages").select("id").where("event_id", "=", id).execute();
    return messages.map((message) => message.id);
  });
}

function recipientsFor(
  { config: { alerts } }: Services,
  test: Exclude<AlertTest, "dunning">,
): AlertRecipients {
  if (test === "slack") return { slack: alerts.slack, email: [] };
  if (test === "email") return { email: alerts.email };
  return alerts.digest.email.length > 0 ? { email: alerts.digest.email } : alerts;
}

async function sendSampleDunningMail(services: Services, actor: string): Promise<string> {
  const { db, clock, config } = services;
  if (!config.mail)
    throw new AppError(
      "conflict",
      "PaidUp has no mail server. An engineer can add one under mail in paidup.yaml.",
    );
  const { plans, policy, defaultPlan } = await services.catalog(db.read);
  const now = clock.now();
  const mail = buildDunningMail(services, {
    to: actor,
    plan: (plans.findLast(({ addon }) => !addon) ?? defaultPlan).name,
    owed: { amount: 4900, currency: "usd" },
    number: "SAMPLE-0001",
    access: policy.graceDays > 0 ? { is: "ending", at: now + policy.graceDays * DAY } : { is: "paused" },
    nextAttemptAt: now + 3 * DAY,
    payUrl: "(the invoice's page at Stripe)",
  });
  const id = newId("alr");
  const body = toJson({ ...mail, subject: `Sample: ${mail.subject}` });
  await db.write(async (tx) => {
    await queueMessages(
      tx,
      [{ channel: "mail", destination: "mail", event_id: id, type: "alert.test", body }],
      now,
    );
    await recordAudit(tx, {
      at: now,
      actor,
      action: "alert.tested",
      subject: id,
      details: { test: "dunning" },
    });
  });
  return messageIdOf("mail", id);
}
