import { isDuration, type Leak, type LeakCause, type Measure } from "~/model/leaks";
import { formatMoney } from "~/model/money";
import { formatDuration } from "~/platform/format";
import { FINDING_CAUSE_LABELS } from "~/reconcile/diagnose/causes";

export const LEAK_LABELS: Record<Leak, { name: string; how: string }> = {
  locked_out: {
    name: "Locked-out payers",
    how: "What customers pay while they have less than they paid for. They may ask for it back, or leave.",
  },
  double_billed: { name: "Billed twice", how: "What each extra subscription costs its customer." },
  no_account: {
    name: "Billed, with no account",
    how: "What customers pay for an account that your app does not have, as after its deletion. They may ask for it back.",
  },
  unpaid: {
    name: "Unpaid access",
    how: "The price of plans, seats and add-ons that nothing pays for, whose invoices are unpaid, or whose collection is paused.",
  },
  refunded: {
    name: "Refunded, still active",
    how: "The price of subscriptions that go on after a full refund.",
  },
  grace: {
    name: "In grace",
    how: "The price of overdue subscriptions, while those customers still keep their plan.",
  },
  overrides: {
    name: "Given by overrides",
    how: "The granted plan's list price, less that of the plan the account had. A single feature has no price.",
  },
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
