// Builds a reply that support can paste into a ticket. It claims only what the account's status establishes.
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
import { formatDate, formatPaidTime } from "~/platform/format";
import { explainNoPlan, nameBlockedFeatures } from "./access-summary";
import { describeLastPurchase } from "./payment";
import type { PersonProblem } from "./problems";
import type { AccountStatus } from "./status";

const SIGN_IN_AGAIN = "If you do not see it yet, please sign out and in again.";
const STILL_CHECKING =
  "We are checking your account against our payment records, and will write again shortly.";

export function buildSupportReply(status: AccountStatus): string {
  const blocked = nameBlockedFeatures(status.overrides);
  const suspension = blocked && `\n\nYour use of ${blocked} is suspended at the moment.`;
  return `Hello,\n\nThank you for writing. ${buildReplyBody(status)}${suspension}`;
}

const planDue = ({ comparison, catalog }: AccountStatus) => planName(catalog, comparison.expected.plan);

function buildReplyBody(status: AccountStatus): string {
  const { problems, payment, stripe, sources, comparison, otherPayers } = status;
  const lacks = problems.filter(({ isFelt, kind }) => isFelt && kind !== "unused_payment");
  if (lacks.length > 0) return describeLack(status, lacks);
  if (problems.some(({ evidence }) => evidence.lockoutAt !== undefined) && payment.is !== "failed")
    return `You have ${planDue(status)}, but your account shows it ending too early. We are correcting that date.`;

  if (stripe.isFresh && problems.some(({ evidence }) => evidence.noAccount))
    return "We cannot find the account that your plan is for. Please tell us which account you use, or if you would like to cancel.";

  const pursued = problems.filter(({ finding }) => finding?.state !== "dismissed");
  const aboutMoney = stripe.isFresh
    ? pursued.flatMap((problem) => describeMoneyProblem(problem, status) ?? [])
    : [];
  if (aboutMoney.length > 0) return distinct(aboutMoney).join("\n\n");

  const isUnclear =
    !stripe.isFresh ||
    (sources.stripe.state === "not_checked" && payment.is !== "none") ||
    otherPayers.length > 0 ||
    status.rival !== null ||
    problems.some(({ kind }) => kind === "unknown_price" || kind === "link_conflict") ||
    (status.app ? sources.app.state !== "right" : sources.paidup.state === "wrong");
  if (!stripe.isSearchable && comparison.expected.status === "free")
    return "Please send us the email address that you paid with, or the receipt, so that we can look for your payment.";
  if (isUnclear) return isOwing(status) ? askForPayment(status) : STILL_CHECKING;
  if (!wasJustFixed(status)) return describeAccess(status);
  const result = status.isAccessRight
    ? "That is fixed, and you now have"
    : "We have corrected our records, and you should now have";
  return (
    "Your payment went through, but a fault on our side kept it from reaching your account. " +
    `${result} ${planDue(status)}. ${SIGN_IN_AGAIN} We are sorry for the trouble.`
  );
}

const isOwing = ({ payment, sources }: AccountStatus) =>
  sources.stripe.state !== "not_checked" && (payment.is === "failed" || payment.is === "unpaid");

function askForPayment(status: AccountStatus, consequence = ""): string {
  const { is, owed } = status.payment;
  const amount = owed ? ` of ${owed.total}` : "";
  if (is === "awaited")
    return `Your payment${amount} has not gone through yet.${consequence}${sayWhereToPay(status)}`;
  const [what, how] =
    is === "failed"
      ? [
          `Your last payment${amount} did not go through.`,
          "Please update your payment method in your billing settings.",
        ]
      : [`A payment${amount} is overdue.`, "Please tell us if you have already paid."];
  return `${what}${consequence}${sayWhereToPay(status) || ` ${how}`}`;
}

const sayWhereToPay = ({ payUrl }: AccountStatus) => (payUrl ? `\n\nYou can pay here:\n${payUrl}` : "");

/** For a customer who has less than is due. Only a payment that Stripe shows is said to be seen. */
function describeLack(status: AccountStatus, lacks: PersonProblem[]): string {
  const {
    payment,
    comparison: { expected },
    stripe,
  } = status;
  const plan = planDue(status);
  if (lacks.every(({ kind }) => kind === "stale_session"))
    return `Your account has ${plan}, but you were signed in before it changed. Please sign out and in again to see it.`;
  if (!stripe.isFresh) return STILL_CHECKING;

  const isPursued = lacks.some(({ finding }) => finding?.state !== "dismissed");
  const next = isPursued
    ? "We are putting that right and will write as soon as it is done."
    : "We are looking into it.";
  if (isOwing(status)) {
    const until = expected.graceUntil ? ` until ${formatDate(expected.graceUntil)}` : "";
    const due =
      expected.status === "free"
        ? ""
        : ` You should still have ${plan}${until}, and your account does not show that. ${next}`;
    return askForPayment(status, due);
  }
  if (payment.is === "paid" && expected.status !== "override")
    return `We can see your payment, and your account does not show all of it yet. ${next} Please do not pay again.`;
  if (expected.status === "free") return STILL_CHECKING;
  const what = expected.status === "trialing" ? `your trial of ${plan}` : plan;
  return `You should have ${what}, and your account does not show all of it yet. ${next}`;
}

/** The reply must not apologise for a lockout that nobody saw. */
function wasJustFixed({ findings, payment, comparison: { expected }, now }: AccountStatus): boolean {
  const wasLockedOut = findings.some(
    (finding) =>
      finding.state === "resolved" &&
      finding.isOwn &&
      !finding.isUnproven &&
      isStuckNow(finding.evidence) &&
      finding.kind !== "unused_payment" &&
      (finding.expected ?? expected.plan) === expected.plan &&
      (finding.closed?.at ?? 0) > now - DAY,
  );
  return wasLockedOut && payment.is === "paid" && expected.status === "active";
}

function describeMoneyProblem(
  { kind, amount, evidence, field, expectedValue, actualValue }: PersonProblem,
  status: AccountStatus,
): string | null {
  const { billing, catalog } = status;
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
      return `Our records show that ${money} for your subscription has not been paid. ${next}${sayWhereToPay(status)}`;
    }
    case "unused_payment": {
      const choice = evidence.timeToGive?.length
        ? `We can give you ${formatPaidTime(evidence.timeToGive, (plan) => planName(catalog, plan))}, or refund that amount. Please tell us which you prefer, and do not pay again.`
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

function describeAccess(status: AccountStatus): string {
  const {
    comparison: { expected: access, billing },
    payment,
    isAccessRight,
  } = status;
  const end = planEndOf(access);
  const plan = planDue(status);
  const planUntil = end ? `${plan} until ${formatDate(end)}` : plan;
  // Without the app's own word, only the billing records are known.
  const youHave = isAccessRight
    ? "We checked your account, and you have"
    : "Our billing records show that you have";
  switch (access.status) {
    case "active":
      if (hasDeclinedUpgrade(status))
        return `The payment for your upgrade did not go through, so you keep ${plan}${access.periodEnd ? `, which is paid until ${formatDate(access.periodEnd)}` : ""}.`;
      return isOwing(status) ? askForPayment(status) : `${youHave} ${planUntil}. ${SIGN_IN_AGAIN}`;
    case "trialing":
      return `You are on a trial of ${planUntil}. ${SIGN_IN_AGAIN}`;
    case "override":
      if (isPaidElsewhere(access, status.overrides)) return `${youHave} ${planUntil}. ${SIGN_IN_AGAIN}`;
      // A feature or an add-on was given, so the plan's name says nothing about it.
      if (access.plan === status.catalog.defaultPlan.key)
        return `We have given your account extra access. ${SIGN_IN_AGAIN}`;
      return `We have given your account extra access, and you ${isAccessRight ? "" : "should now "}have ${planUntil}. ${SIGN_IN_AGAIN}`;
    case "grace":
      return askForPayment(status, ` You keep ${planUntil}, though some features may be limited.`);
    case "blocked":
      return "Access to your account is suspended at the moment.";
    case "free": {
      const isOn = isAccessRight
        ? `Your account is on ${plan}`
        : `Our billing records show your account on ${plan}`;
      // A subscription that began after the payment explains the plan better.
      const bare = listKeptBarePayments(billing).findLast((each) =>
        billing.subscriptions.every(({ createdAt }) => createdAt <= each.createdAt),
      );
      if (bare)
        return `${isOn}. We can see your payment of ${formatMoney(bare)} on ${formatDate(bare.createdAt)}, and are checking what it was for. Please do not pay again.`;
      if (isOwing(status)) return askForPayment(status, ` ${isOn} until it is paid.`);
      if (payment.is === "awaited") return `${isOn}, because your payment has not gone through yet.`;
      const whyNot = explainNoPlan({ ...status, billing });
      if (status.sources.stripe.state === "not_checked")
        return `${isOn}${whyNot ? `, because ${whyNot}` : ""}. If you have made a payment that this does not show, please send us the receipt.`;
      if (whyNot) return `${isOn}, because ${whyNot}.`;
      const purchase = describeLastPurchase({ ...status, billing });
      if (purchase)
        return `${isOn}. Your ${purchase}. If you have paid for a plan since, please send us the receipt.`;
      return `${isOn}, and we found no subscription or purchase that gives it another plan. If you paid with another email address, please send us that address or the receipt.`;
    }
  }
}

const hasDeclinedUpgrade = ({ comparison: { expected, billing }, catalog, now }: AccountStatus) =>
  billing.subscriptions.some(
    (subscription) =>
      expected.sources.some(({ id }) => id === subscription.id) &&
      subscriptionStateOf(billing, subscription, catalog.policy, now).is === "upgrade_declined",
  );
