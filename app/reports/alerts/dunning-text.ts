import { oneLine } from "~/platform/outbox/notice";
import { formatMoney, type Money } from "~/model/money";
import type { Mail } from "~/platform/outbox/mail";
import type { Services } from "~/services";
import { formatDate, formatMinute } from "~/platform/format";
import { markedByMode } from "~/alerts/notices";

export type Debt = {
  to: string;
  plan: string;
  owed: Money;
  number: string | null;
  /** `kept`: the plan that is paid for goes on, as when an upgrade could not be charged. */
  access: { is: "ending"; at: number } | { is: "paused" | "ended" | "kept" };
  /** The invoice is for a change of plan, not a renewal. */
  isChange?: boolean;
  nextAttemptAt: number | null;
  payUrl: string | null;
};

/** It holds none of the customer's own words, so nobody can use it to send theirs to a stranger. */
export function dunningMail({ config, settings }: Services, debt: Debt): Mail {
  const { to, plan, owed, number, access, nextAttemptAt } = debt;
  const { product, payUrl = debt.payUrl } = config.dunning;
  const bought = oneLine(product ? `${product} ${plan}` : plan);
  const owedFor = access.is === "kept" && debt.isChange ? `a change to ${bought}` : bought;
  const invoice = number ? ` (invoice ${oneLine(number)})` : "";
  const paragraphs = [
    `We could not collect your payment of ${formatMoney(owed)} for ${owedFor}${invoice}.`,
    consequenceOf(access, bought),
    payUrl ? `You can pay here:\n${payUrl}` : "Please update your payment method in your billing settings.",
    nextAttemptAt && `We will also try your payment method again on ${formatDate(nextAttemptAt)}.`,
    "If you have just paid, there is nothing more to do.",
  ];
  return {
    to: [to],
    subject: markedByMode(settings, `Your payment for ${owedFor} failed`),
    text: `${paragraphs.filter(Boolean).join("\n\n")}\n`,
  };
}

function consequenceOf(access: Debt["access"], bought: string): string {
  switch (access.is) {
    case "ending":
      return `Unless it is paid, your access to ${bought} ends on ${formatMinute(access.at)}.`;
    case "paused":
      return `Your access to ${bought} is paused until it is paid.`;
    case "ended":
      return `Your subscription to ${bought} has ended.`;
    case "kept":
      return "Your present plan goes on as before.";
  }
}
