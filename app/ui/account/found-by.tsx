import { useSearchParams } from "@remix-run/react";
import { Warning } from "~/ui/kit/notice";

const SENTENCES = new Map([
  ["linked", "The Stripe customer that you were looking at was linked to this account."],
  ["member", "The email that you searched for belongs to a member of this account."],
  ["stripe_email", "The email that you searched for is the one that this account has in Stripe."],
  ["stripe_email_part", "What you searched for is part of the email that this account has in Stripe."],
  ["stripe_name", "What you searched for is in the name that this account has in Stripe."],
]);

/** The reasons for a match that the head of an account's page does not show. */
export const needsFoundBy = (reason: string) => SENTENCES.has(reason);

/** Says why a search or a link led straight to this account. */
export function FoundBy() {
  const sentence = SENTENCES.get(useSearchParams()[0].get("found") ?? "");
  return sentence ? <Warning tone="neutral" title={sentence} /> : null;
}
