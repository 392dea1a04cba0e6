// "Send a test": through the outbox and the real channel, so that it proves what an alert would meet.

import { recordAct } from "~/platform/audit/trail";
import { Refusal } from "~/model/refusal";
import { DAY } from "~/model/time";
import { messageIdOf, queueMessages } from "~/platform/outbox/messages";
import type { Services } from "~/services";
import { newId } from "~db/ids";
import { toJson } from "~db/json";
import { digestSince } from "./digest";
import { dunningMail } from "./dunning-text";
import { notify, type Readers } from "~/alerts/notices";

export const TESTS = ["slack", "email", "digest", "dunning"] as const;
type Test = (typeof TESTS)[number];

/** Returns the ids of its messages. A sample of the customers' mail goes to `actor`, never to a customer. */
export async function sendTest(services: Services, test: Test, actor: string): Promise<string[]> {
  const { db, clock } = services;
  if (test === "dunning") return [await sendSample(services, actor)];
  const readers = readersOf(services, test);
  if (!readers.slack && readers.email.length === 0)
    throw new Refusal("conflict", "There is nowhere to send it: see the alerts section of paidup.yaml.");

  const notice =
    test === "digest"
      ? await digestSince(services, clock.now() - 7 * DAY)
      : {
          title: "A test alert from PaidUp",
          lines: [`${actor} sent it. Nothing is wrong.`],
          path: "/alerts",
        };
  return db.write(async (tx) => {
    const id = (await notify(tx, services, { ...notice, kind: "test", key: null }, readers)) ?? "";
    await recordAct(tx, { at: clock.now(), actor, action: "alert.tested", subject: id, details: { test } });
    const messages = await tx.selectFrom("messages").select("id").where("event_id", "=", id).execute();
    return messages.map((message) => message.id);
  });
}

function readersOf({ config: { alerts } }: Services, test: Exclude<Test, "dunning">): Readers {
  if (test === "slack") return { slack: alerts.slack, email: [] };
  if (test === "email") return { email: alerts.email };
  return alerts.digest.email.length > 0 ? { email: alerts.digest.email } : alerts;
}

async function sendSample(services: Services, actor: string): Promise<string> {
  const { db, clock, config } = services;
  if (!config.mail) throw new Refusal("conflict", "There is no mail section in paidup.yaml.");
  const { plans, policy, defaultPlan } = await services.catalog(db.read);
  const now = clock.now();
  const mail = dunningMail(services, {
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
    await recordAct(tx, {
      at: now,
      actor,
      action: "alert.tested",
      subject: id,
      details: { test: "dunning" },
    });
  });
  return messageIdOf("mail", id);
}
