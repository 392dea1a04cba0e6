import { isDuration, type Measure } from "~/model/leaks";
import type { LeakCause, LeakEnding, LeakGroup, LeakKind } from "~/model/leaks/kinds";
import { formatMoney } from "~/model/money";
import { formatDuration } from "~/platform/format";
import { FINDING_CAUSE_LABELS } from "~/reconcile/diagnose/causes";

type Explained = { name: string; how: string };

export const LEAK_GROUP_LABELS: Record<LeakGroup, Explained> = {
  at_risk: {
    name: "At risk",
    how: "What customers pay for something that they do not get. They may ask for it back, or leave.",
  },
  not_collected: {
    name: "Not collected",
    how: "The price of access that should be paid for, and is not.",
  },
  given_away: {
    name: "Given away",
    how: "The price of access that you give on purpose without payment.",
  },
};

export const LEAK_LABELS: Record<LeakKind, Explained> = {
  locked_out: {
    name: "Locked-out payers",
    how: "What customers pay while they have less than they should.",
  },
  no_account: {
    name: "Billed, with no account",
    how: "What customers pay for an account that your app does not have, as after its deletion.",
  },
  double_billed: { name: "Billed twice", how: "What each extra subscription costs its customer." },
  refunded: {
    name: "Refunded, still active",
    how: "The price of subscriptions that go on after a full refund.",
  },
  unpaid: {
    name: "Unpaid access",
    how: "The price of plans and add-ons that nothing pays for, whose invoices are unpaid, or whose collection is paused.",
  },
  unbilled_seats: {
    name: "Unbilled seats",
    how: "The seats beyond those that are paid for, times the price of a seat.",
  },
  grace: {
    name: "In grace",
    how: "The price of overdue subscriptions, while those customers still keep their plan.",
  },
  overrides: {
    name: "Given by overrides",
    how: "The list price of what an override adds to what the account pays for at that time.",
  },
  exempt: {
    name: "Exempt accounts",
    how: "The list price of the unpaid plans of accounts that are marked as exempt.",
  },
  coupons: {
    name: "100% coupons",
    how: "The list price of subscriptions that a recurring discount makes free.",
  },
};

export const LEAK_ENDING_LABELS: Record<LeakEnding, Explained> = {
  recovered: {
    name: "Recovered",
    how: "A payer got access and still pays, or a customer with unpaid access began to pay.",
  },
  stopped: { name: "Stopped", how: "The access or the extra billing ended, and no revenue was gained." },
  lost: { name: "Lost", how: "A payer who was at risk left." },
  paid: {
    name: "Now paid for",
    how: "Access that was given on purpose is now paid for, or staff said that it is paid outside Stripe.",
  },
  dismissed: { name: "Dismissed", how: "Staff dismissed the finding." },
  config: { name: "Ended by a config edit", how: "It is neither a recovery nor a loss." },
  changed: { name: "Changed", how: "It went on as another case, with another amount or kind." },
};

export const LEAK_CAUSE_LABELS: Record<LeakCause, string> = {
  ...FINDING_CAUSE_LABELS,
  double_billed: "A second subscription",
  refunded_active: "Refunded, but not canceled",
  not_collecting: "Collection paused",
  unpaid_invoice: "Invoice not paid",
  unused_payment: "Paid after it ended",
  over_limit: "Use that is not billed",
};

export const MEASURE_LABELS: Record<Measure, { name: string; column: string; how: string }> = {
  rate: {
    name: "At stake per month",
    column: "Per month",
    how: "The sum of the monthly amounts of all that was going on at that moment. A yearly price counts a twelfth.",
  },
  accrued: {
    name: "At stake",
    column: "In the period",
    how: "Each monthly amount, times the share of each month that it lasted, added up.",
  },
  recovered: {
    name: "Recovered per month",
    column: "Per month",
    how: "The sum of the monthly amounts of the problems that were put right. Those that were dismissed, ended by themselves or were kept as an override do not count.",
  },
  detect: {
    name: "Time to detect",
    column: "Took",
    how: "The median time from when a problem began to when PaidUp found it. Those whose start is unknown do not count.",
  },
  fix: {
    name: "Time to fix",
    column: "Took",
    how: "The median time from when a problem was found to when it was put right. What PaidUp puts right as it finds it takes no time.",
  },
};

export function formatLeakFigure(value: number, measure: Measure, currency: string): string {
  return isDuration(measure) ? formatDuration(value) : formatMoney({ amount: value, currency });
}
