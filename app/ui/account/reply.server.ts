// Builds a reply that support can paste into a ticket. The reply claims only what the stored data shows.
import { planEndOf } from "~/billing/entitlements/describe";
import { planName } from "~/model/catalog";
import { DAY } from "~/model/time";
import { formatDate } from "~/platform/format";
import { explainNoPlan } from "~/reconcile/diagnose/access-summary";
import type { AccountSnapshot } from "~/reconcile/diagnose/snapshot";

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
  if (open.some(({ evidence }) => evidence.stuck) && access.status !== "override") {
    return (
      "Thank you for telling us. We can see your payment, and your account does not show all of it yet. " +
      "We are putting that right and will write as soon as it is done. Please do not pay again."
    );
  }
  if (open.some(({ kind }) => kind === "double_billed")) {
    return "Thank you for writing. You have two subscriptions running at once, so you are being billed twice. Please tell us which one you would like to keep.";
  }
  if (unsure)
    return "Thank you for writing. We are checking your account against our payment records, and will write again shortly.";

  const justFixed = findings.some(
    ({ state, evidence, closed }) => state === "resolved" && evidence.stuck && (closed?.at ?? 0) > now - DAY,
  );
  if (justFixed && access.status === "active") {
    return (
      `Your payment went through, but a fault on our side kept it from reaching your account. ` +
      `That is fixed, and you now have ${plan}. ${SIGN_IN_AGAIN} We are sorry for the trouble.`
    );
  }
  return `Thank you for writing. ${describeAccess(context, plan)}`;
}

function describeAccess(context: ReplyContext, plan: string): string {
  const { access } = context;
  const whyNot = explainNoPlan(context);
  const end = planEndOf(access);
  const until = end ? ` until ${formatDate(end)}` : "";
  switch (access.status) {
    case "active":
      return `We checked your account, and you have ${plan}${until}. ${SIGN_IN_AGAIN}`;
    case "trialing":
      return `You are on a trial of ${plan}${until}. ${SIGN_IN_AGAIN}`;
    case "override":
      return `We have given your account extra access, and you have ${plan}${until}. ${SIGN_IN_AGAIN}`;
    case "grace":
      return `Your last payment did not go through. You keep ${plan}${until}, though some features may be limited. Updating your payment method puts everything back.`;
    case "blocked":
      return "Access to your account is suspended at the moment.";
    case "free":
      if (whyNot) return `Your account is on ${plan}, because ${whyNot}.`;
      return `Your account is on ${plan}, and we found no current payment for it. If you paid with another email address, please send us that address or the receipt.`;
  }
}
