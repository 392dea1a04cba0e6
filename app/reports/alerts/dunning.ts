// Mail to a customer whose payment failed. It is written when it is sent, from what Stripe says then.

import { erasedAt } from "~/accounts/erased";
import { BillingLoader, factRows } from "~/accounts/facts";
import { isMailbox } from "~/platform/outbox/notice";
import { emailOf, withPlans } from "~/model/billing";
import { hasEnded, type Subscription } from "~/model/facts";
import { type Footing, footingOf } from "~/model/subscriptions";
import { type Channel, MESSAGE_BACKOFF } from "~/outbox/channel";
import { type Mail, NO_MAIL, sendMail } from "~/platform/outbox/mail";
import type { Message } from "~/platform/outbox/messages";
import type { Services } from "~/services";
import { fetchCollection } from "~/stripe/failed-payments";
import { fetchObject } from "~/stripe/fetch";
import { fromJson, toJson } from "~db/json";
import { type Debt, dunningMail } from "./dunning-text";

export const dunningChannel: Channel = {
  backoff: MESSAGE_BACKOFF,
  atOnce: 4,
  async open(services) {
    const { mail, dunning } = services.config;
    if (!mail) return NO_MAIL;
    if (!dunning.enabled) return { closed: "dunning.enabled is off." };
    const written = new Map<string, Mail>();
    return {
      async send(message) {
        const debt = await debtBehind(services, message);
        if (typeof debt === "string") return { withdrawn: debt };
        const letter = dunningMail(services, debt);
        written.set(message.id, letter);
        return sendMail(mail, message.id, letter);
      },
      async afterAttempt(tx, { id }) {
        const letter = written.get(id);
        if (letter)
          await tx
            .updateTable("messages")
            .set({ body: toJson(letter) })
            .where("id", "=", id)
            .execute();
      },
    };
  },
};

/** Or why no mail should go. The webhook that says "paid" may have been lost, so Stripe is asked. */
async function debtBehind(services: Services, message: Message): Promise<Debt | string> {
  const { db, stripe, clock } = services;
  const [id = "", attempt] = message.event_id.split("/");
  const collection = await fetchCollection(stripe, id);
  if (!collection) return "Stripe no longer has the invoice.";
  if (collection.status === "paid") return "The invoice has since been paid.";
  if (collection.status === "void") return "The invoice has since been voided.";
  if (collection.attempt > Number(attempt) && (await hasMail(services, `${id}/${collection.attempt}`)))
    return "A later attempt has a mail of its own.";

  const stored = [...(await factRows(db.read, [id])).values()].map(({ body }) => fromJson(body));
  const invoice = stored.find((fact) => fact.kind === "invoice");
  if (!invoice?.subscription) return "The invoice is not a subscription's.";
  if ((await erasedAt(db.read, { payer: invoice.customer })) !== null)
    return "The customer's details were erased.";
  const sightings = (await fetchObject(stripe, "subscription", invoice.subscription)) ?? [];
  const subscription = sightings.map(({ fact }) => fact).find((fact) => fact.kind === "subscription");
  if (!subscription) return "Stripe no longer has the subscription.";

  const loader = new BillingLoader(db.read);
  await loader.load([invoice.customer]);
  const billing = loader.of([invoice.customer]);
  const catalog = await services.catalog(db.read);
  const plans = withPlans(billing, catalog, subscription.items).map(({ plan }) => plan);
  const plan = plans.find(({ addon }) => !addon) ?? plans[0];
  if (!plan) return "No plan lists what the invoice is for.";

  const to = [emailOf(billing, invoice.customer), collection.email]
    .map((email) => email?.trim() ?? "")
    .find(isMailbox);
  if (!to) return "The customer has no usable email address in Stripe.";

  const now = clock.now();
  const access = accessOf(subscription, footingOf(billing, subscription, catalog.policy, now), now);
  if (!access) return "The subscription gives no access, for a reason other than this invoice.";
  return { ...collection, to, plan: plan.name, number: invoice.number, access };
}

/** Null where paying would not bring access back. */
function accessOf(subscription: Subscription, footing: Footing, now: number): Debt["access"] | null {
  if (hasEnded(subscription) || footing.is === "canceled") return { is: "ended" };
  if (footing.is === "paid" || footing.is === "trial") return { is: "kept" };
  if (footing.is !== "overdue") return null;
  const at = Math.min(footing.graceEnd ?? now, subscription.cancelAt ?? Infinity);
  return at > now ? { is: "ending", at } : { is: "paused" };
}

async function hasMail({ db }: Services, eventId: string): Promise<boolean> {
  const mails = db.read.selectFrom("messages").select("id").where("destination", "=", "dunning");
  return (await mails.where("event_id", "=", eventId).executeTakeFirst()) !== undefined;
}
