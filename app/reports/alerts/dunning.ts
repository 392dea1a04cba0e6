// Mails a customer whose payment failed. The mail is composed at send time, from Stripe's current data.

import { findErasureTime } from "~/billing/accounts/erased";
import { resolveTarget } from "~/billing/accounts/people";
import { findStoredEntitlement } from "~/billing/entitlements/entitlements";
import { loadBilling } from "~/billing/facts/billing-loader";
import { loadFactRows } from "~/billing/facts/store";
import { emailOf, withPlans } from "~/model/billing";
import { type Catalog, type Plan, rankOf } from "~/model/catalog";
import { earliest } from "~/model/collections";
import { unexpiredAt } from "~/model/entitlement";
import { hasEnded, type Subscription } from "~/model/facts";
import { type SubscriptionState, subscriptionStateOf } from "~/model/subscriptions";
import { type Channel, MESSAGE_BACKOFF } from "~/platform/outbox/channel";
import { type Mail, NO_MAIL, sendMail } from "~/platform/outbox/mail";
import type { Message } from "~/platform/outbox/messages";
import { setMessageBody } from "~/platform/outbox/messages";
import { isMailbox } from "~/platform/outbox/notice";
import type { Services } from "~/platform/services";
import { fetchInvoiceCollection } from "~/stripe/failed-payments";
import { fetchObject } from "~/stripe/fetch";
import type { Sql } from "~db/database";
import { fromJson, toJson } from "~db/json";
import { buildDunningMail, type DunningDetails } from "./dunning-text";

export const dunningChannel: Channel = {
  backoff: MESSAGE_BACKOFF,
  batchSize: 4,
  async open(services) {
    const { mail, dunning } = services.config;
    if (!mail) return NO_MAIL;
    if (!dunning.enabled) return { closed: "dunning.enabled is off." };
    const mailsById = new Map<string, Mail>();
    return {
      async send(message) {
        const details = await loadDunningDetails(services, message);
        if (typeof details === "string") return { withdrawn: details };
        const dunningMessage = buildDunningMail(services, details);
        mailsById.set(message.id, dunningMessage);
        return sendMail(mail, message.id, dunningMessage);
      },
      async afterAttempt(tx, { id }) {
        const dunningMessage = mailsById.get(id);
        if (dunningMessage) await setMessageBody(tx, id, toJson(dunningMessage));
      },
    };
  },
};

/** The mail's details, or why not to send it. Reads Stripe, in case the `invoice.paid` webhook was lost. */
async function loadDunningDetails(services: Services, message: Message): Promise<DunningDetails | string> {
  const { db, stripe, clock } = services;
  const [id = "", attempt] = message.event_id.split("/");
  const collection = await fetchInvoiceCollection(stripe, id);
  if (!collection) return "Stripe no longer has the invoice.";
  if (collection.status === "paid") return "The invoice has since been paid.";
  if (collection.status === "void") return "The invoice has since been voided.";
  if (collection.attempt > Number(attempt) && (await hasMail(services, `${id}/${collection.attempt}`)))
    return "A later attempt has a mail of its own.";

  const stored = [...(await loadFactRows(db.read, [id])).values()].map(({ body }) => fromJson(body));
  const invoice = stored.find((fact) => fact.kind === "invoice");
  if (!invoice?.subscription) return "The invoice is not a subscription's.";
  if ((await findErasureTime(db.read, { payer: invoice.customer })) !== null)
    return "The customer's details were erased.";
  const observations = (await fetchObject(stripe, "subscription", invoice.subscription)) ?? [];
  const subscription = observations.map(({ fact }) => fact).find((fact) => fact.kind === "subscription");
  if (!subscription) return "Stripe no longer has the subscription.";

  const billing = await loadBilling(db.read, [invoice.customer]);
  const catalog = await services.catalog(db.read);
  const plans = withPlans(billing, catalog, subscription.items).map(({ plan }) => plan);
  const plan = plans.find(({ addon }) => !addon) ?? plans[0];
  if (!plan) return "No plan lists what the invoice is for.";

  const to = [emailOf(billing, invoice.customer), collection.email]
    .map((email) => email?.trim() ?? "")
    .find(isMailbox);
  if (!to) return "The customer has no usable email address in Stripe.";

  const now = clock.now();
  const access = accessOf(subscription, subscriptionStateOf(billing, subscription, catalog.policy, now), now);
  if (!access) return "The subscription gives no access, for a reason other than this invoice.";
  const losesAt = access.is === "ending" ? access.at : access.is === "paused" ? now : null;
  const keepsPlan =
    losesAt !== null && (await hasPlanOtherwise(db.read, subscription, plan, losesAt, catalog));
  return { ...collection, to, plan: plan.name, number: invoice.number, access: keepsPlan ? null : access };
}

/** Whether an override or another payment gives the plan, or a better one, when this subscription stops giving it. */
async function hasPlanOtherwise(
  db: Sql,
  { id, customer }: Subscription,
  plan: Plan,
  at: number,
  catalog: Catalog,
) {
  const { account } = await resolveTarget(db, { payer: customer });
  const stored = account === null ? undefined : await findStoredEntitlement(db, account);
  return unexpiredAt(stored?.standing.grants ?? [], at).some(
    (grant) =>
      grant.source.id !== id &&
      (grant.plan === plan.key || (!plan.addon && (grant.rank ?? -1) > rankOf(catalog, plan.key))),
  );
}

/** Returns null if paying the invoice would not restore access. */
function accessOf(
  subscription: Subscription,
  state: SubscriptionState,
  now: number,
): DunningDetails["access"] | null {
  if (hasEnded(subscription) || state.is === "canceled") return { is: "ended" };
  if (state.is === "paid" || state.is === "trial") return { is: "kept" };
  if (state.is === "upgrade_declined") {
    const until = earliest([...state.paidItems.map(({ periodEnd }) => periodEnd), subscription.cancelAt]);
    if (until === null || until > now) return { is: "kept", until };
    return accessOf(subscription, { is: "overdue", graceEnd: state.graceEnd }, now);
  }
  if (state.is !== "overdue") return null;
  const at = Math.min(state.graceEnd ?? now, subscription.cancelAt ?? Infinity);
  return at > now ? { is: "ending", at } : { is: "paused" };
}

async function hasMail({ db }: Services, eventId: string): Promise<boolean> {
  const mails = db.read.selectFrom("messages").select("id").where("destination", "=", "dunning");
  return (await mails.where("event_id", "=", eventId).executeTakeFirst()) !== undefined;
}
