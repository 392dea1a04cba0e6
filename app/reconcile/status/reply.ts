// Builds a reply that support can paste into a ticket. The reply claims only what the stored data shows.
import { planEndOf } from "~/billing/entitlements/describe";
import { listKeptBarePayments } from "~/model/bare-payments";
import { planName } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { isStuckNow } from "~/model/findings";
import { formatMoney } from "~/model/money";
import { isPaidElsewhere } from "~/model/overrides";
import { subscriptionStateOf } from "~/model/subscriptions";
import { labelOf } from "~/model/text";
import { DAY } from "~/model/time";
import { formatDate } from "~/platform/format";
import { explainNoPlan } from "./access-summary";
import type { AccountSnapshot } from "./snapshot";

/** `unsure` is true if the stored data may be behind Stripe, or the app has not caught up with it. */
type ReplyContext = AccountSnapshot & { unsure: boolean };

const SIGN_IN_AGAIN = "If you do not see it yet, please sign out and in again.";

export function buildSupportReply(context: ReplyContext): string {
  return `Hello,\n\n${buildReplyBody(context)}`;
}

function buildReplyBody(context: ReplyContext): string {
  const { access, findings, unsure, catalog, now } = context;
  const plan = planName(catalog, access.plan);
  const open = findings.filter(({ state }) => state === "open");
  if (open.length > 0 && open.every(({ kind, evidence }) => kind === "stale_session" && evidence.stuck)) {
    return `Thank you for telling us. Your account has ${plan}, but you were signed in before it changed. Please sign out and in again to see it, and do not pay again.`;
  }
  const stuck = open.filter(({ kind, evidence }) => isStuckNow(evidence) && kind !== "unused_payment");
  if (stuck.length > 0 && access.status !== "override") {
    return (
      "Thank you for telling us. We can see your payment, and your account does not show all of it yet. " +
      "We are putting that right and will write as soon as it is done. Please do not pay again."
    );
  }
  if (open.some(({ evidence }) => evidence.lockoutAt !== undefined))
    return `Thank you for writing. You have ${plan}, but your account shows it ending too early. We are correcting that date, and you do not need to pay again.`;
  const aboutMoney = open.flatMap((finding) => describeMoneyFinding(finding, context) ?? []);
  if (aboutMoney.length > 0) return `Thank you for writing. ${distinct(aboutMoney).join("\n\n")}`;
  if (unsure)
    return "Thank you for writing. We are checking your account against our payment records, and will write again shortly.";

  const justFixed = findings.some(
    ({ kind, state, evidence, closed }) =>
      state === "resolved" &&
      isStuckNow(evidence) &&
      kind !== "unused_payment" &&
      (closed?.at ?? 0) > now - DAY,
  );
  if (justFixed && access.status === "active") {
    return (
      `Your payment went through, but a fault on our side kept it from reaching your account. ` +
      `That is fixed, and you now have ${plan}. ${SIGN_IN_AGAIN} We are sorry for the trouble.`
    );
  }
  return `Thank you for writing. ${describeAccess(context, plan)}`;
}

function describeMoneyFinding(
  { kind, amount, evidence, field, expectedValue, actualValue }: ReplyContext["findings"][number],
  { billing, catalog }: ReplyContext,
): string | null {
  const money = amount ? formatMoney(amount) : "";
  const concerns = ({ id }: { id: string }) => evidence.objects?.includes(id);
  switch (kind) {
    case "double_billed":
      if (evidence.addsUp)
        return "You have bought more than one plan from us. Each of them adds to your limits. If you did not mean to have them all, please tell us which subscription to cancel.";
      return billing.subscriptions.filter(concerns).length > 1
        ? "You have two subscriptions running at once, so you are being billed twice. Please tell us which one you would like to keep."
        : "You bought your plan for life, and your subscription is still running and being billed. You do not need both. Please tell us if you would like us to cancel the subscription.";
    case "unpaid_invoice": {
      const statuses = billing.invoices.filter(concerns).map(({ status }) => status);
      if (statuses.every((status) => status === "draft"))
        return `We have not been able to issue your bill for ${money}, so you have not been charged for it yet. Please check that your billing address and details are up to date.`;
      const next = statuses.every((status) => status === "open")
        ? "Please pay the open invoice, or tell us if you have already paid."
        : "Please tell us if you have already paid, or would like a new invoice.";
      return `Our records show that ${money} for your subscription has not been paid. ${next}`;
    }
    case "unused_payment": {
      const { paidFor } = evidence;
      const choice = paidFor
        ? `We can give you ${planName(catalog, paidFor.plan)} until ${formatDate(paidFor.until)}, or refund that amount. Please tell us which you prefer, and do not pay again.`
        : "Please tell us if you would like it refunded.";
      return `We received ${money} for your plan after your subscription had ended, so it did not restart the subscription. ${choice}`;
    }
    case "over_limit":
      return `Your account uses ${actualValue} ${labelOf(field ?? "").toLowerCase()}, and your plan includes ${expectedValue}. Please tell us whether you would like to add more or to use fewer.`;
    case "refunded_active":
      return evidence.returned
        ? `We have paid back ${money} of your order. You keep the part of the order that was not paid back.`
        : null;
    default:
      return null;
  }
}

function describeAccess(context: ReplyContext, plan: string): string {
  const { access, billing } = context;
  // A subscription that began after the payment explains the plan better.
  const bare = listKeptBarePayments(billing).findLast((payment) =>
    billing.subscriptions.every(({ createdAt }) => createdAt <= payment.createdAt),
  );
  const whyNot = explainNoPlan(context);
  const end = planEndOf(access);
  const until = end ? ` until ${formatDate(end)}` : "";
  switch (access.status) {
    case "active":
      if (hasDeclinedUpgrade(context))
        return `The payment for your upgrade did not go through, so you keep ${plan}${access.periodEnd ? `, which is paid until ${formatDate(access.periodEnd)}` : ""}.`;
      return `We checked your account, and you have ${plan}${until}. ${SIGN_IN_AGAIN}`;
    case "trialing":
      return `You are on a trial of ${plan}${until}. ${SIGN_IN_AGAIN}`;
    case "override":
      if (isPaidElsewhere(access, context.overrides))
        return `We checked your account, and you have ${plan}${until}. ${SIGN_IN_AGAIN}`;
      return `We have given your account extra access, and you have ${plan}${until}. ${SIGN_IN_AGAIN}`;
    case "grace":
      if (
        billing.subscriptions.some(
          ({ id, invoiced }) => invoiced && access.sources.some((source) => source.id === id),
        )
      )
        return `An invoice of yours is overdue. You keep ${plan}${until}, though some features may be limited. Paying the invoice puts everything back.`;
      return `Your last payment did not go through. You keep ${plan}${until}, though some features may be limited. Updating your payment method puts everything back.`;
    case "blocked":
      return "Access to your account is suspended at the moment.";
    case "free":
      if (bare)
        return `Your account is on ${plan}. We can see your payment of ${formatMoney(bare)} on ${formatDate(bare.createdAt)}, and are checking what it was for. Please do not pay again.`;
      if (whyNot) return `Your account is on ${plan}, because ${whyNot}.`;
      return `Your account is on ${plan}, and we found no current subscription or purchase for it. If you paid with another email address, please send us that address or the receipt.`;
  }
}

const hasDeclinedUpgrade = ({ access, billing, catalog, now }: ReplyContext) =>
  billing.subscriptions.some(
    (subscription) =>
      access.sources.some(({ id }) => id === subscription.id) &&
      subscriptionStateOf(billing, subscription, catalog.policy, now).is === "upgrade_declined",
  );
