import { formatMoney, type Money } from "~/model/money";
import { formatDate, formatDateTime } from "~/platform/format";
import type { Mail } from "~/platform/outbox/mail";
import { toSingleLine } from "~/platform/outbox/notice";
import type { Services } from "~/platform/services";
import { prefixWithMode } from "./notices";

export type DunningDetails = {
  to: string;
  plan: string;
  owed: Money;
  number: string | null;
  /** `kept` means that the paid plan continues, as when the charge for an upgrade failed. Null says nothing of access. */
  access:
    | { is: "ending"; at: number }
    | { is: "kept"; until?: number | null }
    | { is: "paused" | "ended" }
    | null;
  /** The invoice is for a change of plan, not a renewal. */
  isChange?: boolean;
  nextAttemptAt: number | null;
  payUrl: string | null;
};

/** The mail has no text from the customer, so it cannot be abused to send spam to a third party. */
export function buildDunningMail({ config, settings }: Services, details: DunningDetails): Mail {
  const { to, plan, owed, number, access, nextAttemptAt } = details;
  const { product, payUrl = details.payUrl } = config.dunning;
  const productName = toSingleLine(product ? `${product} ${plan}` : plan);
  const chargeName = access?.is === "kept" && details.isChange ? `a change to ${productName}` : productName;
  const invoice = number ? ` (invoice ${toSingleLine(number)})` : "";
  const paragraphs = [
    `We could not collect your payment of ${formatMoney(owed)} for ${chargeName}${invoice}.`,
    access && describeConsequence(access, productName),
    payUrl ? `You can pay here:\n${payUrl}` : "Please update your payment method in your billing settings.",
    nextAttemptAt && `We will also try your payment method again on ${formatDate(nextAttemptAt)}.`,
    "If you have just paid, there is nothing more to do.",
  ];
  return {
    to: [to],
    subject: prefixWithMode(settings, `Your payment for ${chargeName} failed`),
    text: `${paragraphs.filter(Boolean).join("\n\n")}\n`,
  };
}

function describeConsequence(access: NonNullable<DunningDetails["access"]>, productName: string): string {
  switch (access.is) {
    case "ending":
      return `Unless it is paid, your access to ${productName} ends on ${formatDateTime(access.at)}.`;
    case "paused":
      return `Your access to ${productName} is paused until it is paid.`;
    case "ended":
      return `Your subscription to ${productName} has ended.`;
    case "kept":
      return access.until
        ? `You keep what you have paid for until ${formatDateTime(access.until)}.`
        : "Your present plan goes on as before.";
  }
}
