// What support can paste into the ticket. It promises nothing that the records do not show.
import type { Access } from "~/model/entitlement";
import { DAY } from "~/model/time";
import { endOf } from "~/billing/entitlements/describe";
import type { FindingRow } from "~/billing/findings/list";
import { formatDate } from "~/platform/format";

type Scene = {
  access: Access;
  /** Whatever their state, newest first. */
  findings: FindingRow[];
  /** Something newer than the records may have happened, or the app has not caught up with them. */
  unsure: boolean;
  /** Why the account has only the default plan, where a subscription tells. */
  whyNot: string | null;
  nameOf(plan: string): string;
  now: number;
};

const SIGN_IN_AGAIN = "If you do not see it yet, please sign out and in again.";

export function replyFor(scene: Scene): string {
  return `Hello,\n\n${bodyFor(scene)}`;
}

function bodyFor(scene: Scene): string {
  const { access, findings, unsure, nameOf, now } = scene;
  const open = findings.filter(({ state }) => state === "open");
  if (open.length > 0 && open.every(({ kind, evidence }) => kind === "stale_session" && evidence.stuck)) {
    return `Thank you for telling us. Your account has ${nameOf(access.plan)}, but you were signed in before it changed. Please sign out and in again to see it, and do not pay again.`;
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
      `That is fixed, and you now have ${nameOf(access.plan)}. ${SIGN_IN_AGAIN} We are sorry for the trouble.`
    );
  }
  return `Thank you for writing. ${standingOf(scene)}`;
}

function standingOf({ access, whyNot, nameOf }: Scene): string {
  const plan = nameOf(access.plan);
  const end = endOf(access);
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
