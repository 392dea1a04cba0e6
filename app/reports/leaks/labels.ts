import type { LeakFigure, Measure } from "~/model/leaks/figures";
import type { LeakCause, LeakEnding, LeakGroup, LeakKind } from "~/model/leaks/kinds";
import { formatMoney } from "~/model/money";
import { formatCount } from "~/model/text";
import { formatNumber } from "~/platform/format";
import { FINDING_CAUSE_LABELS } from "~/reconcile/diagnose/causes";
import type { InvoiceAge } from "./aging";
import type { LeakTotals } from "./sums";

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

/** A rate and an accrued sum are named for their group. */
export const MEASURE_LABELS: Record<Measure, { name: string | null; column: string; how: string }> = {
  rate: {
    name: null,
    column: "A month",
    how: "The sum of the monthly amounts of all that was going on at that moment. A yearly price counts a twelfth.",
  },
  accrued: {
    name: null,
    column: "In the period",
    how: "Each monthly amount, times the share of each month that it lasted, added up.",
  },
  recovered: {
    name: "Recovered",
    column: "A month",
    how: "The monthly revenue that was kept or gained: a payer got access and still pays, or a customer with unpaid access began to pay.",
  },
  stopped: {
    name: "Stopped",
    column: "A month",
    how: "The monthly amounts of the access and the extra billing that ended with no revenue gained.",
  },
  lost: {
    name: "Lost",
    column: "A month",
    how: "What the customers who left while they were at risk had paid each month.",
  },
  detect: {
    name: "Time to detect",
    column: "Took",
    how: "The median time from when a problem began to when PaidUp found it. Those that began before PaidUp was installed, or at an unknown time, do not count.",
  },
  fix: {
    name: "Time to fix",
    column: "Took",
    how: "The median time from when a problem was found to when it was recovered or stopped. What PaidUp puts right as it finds it takes no time.",
  },
};

export const INVOICE_AGE_LABELS: Record<InvoiceAge, string> = {
  current: "Current",
  "1-30": "1 to 30 days past due",
  "31-60": "31 to 60 days past due",
  "61-90": "61 to 90 days past due",
  "over-90": "More than 90 days past due",
};

export const AGING_SCOPE =
  "What is left to pay of every invoice that is open in Stripe, one-off invoices too, with tax. Drafts and void or uncollectible invoices are left out. An invoice that is charged automatically is due when it is issued. These are totals, not monthly amounts, and may include money that is also in Not collected or In grace.";

export const MRR_METHOD =
  "MRR is what active and past-due subscriptions bill each month, after recurring discounts and before tax. A yearly price counts a twelfth, and usage counts as last billed. Trials, paused collection, one-time purchases and payments outside Stripe add nothing.";

/** Such as "$49 + €45", "at least $49" or "an unknown amount". With no case, it is zero in `currency`. */
export function formatLeakTotals({ known, unknown }: Omit<LeakTotals, "count">, currency: string): string {
  const amounts = known
    .filter(({ amount }) => amount > 0)
    .map(formatMoney)
    .join(" + ");
  if (unknown > 0) return amounts ? `at least ${amounts}` : "an unknown amount";
  return amounts || formatMoney({ amount: 0, currency });
}

/** Such as "$49 at risk, $98 not collected and $0 given away a month". */
export function describeLeakGroups(totals: (LeakTotals & { group: LeakGroup })[], currency: string): string {
  const parts = totals.map(
    (each) => `${formatLeakTotals(each, currency)} ${LEAK_GROUP_LABELS[each.group].name.toLowerCase()}`,
  );
  return `${parts.slice(0, -1).join(", ")} and ${parts.at(-1)} a month`;
}

/** The amount of the cases that have a price, or "Unknown" if there are others and those add up to nothing. */
export function formatLeakMoney({ value, unknown }: Omit<LeakFigure, "count">, currency: string): string {
  return unknown > 0 && value === 0 ? "Unknown" : formatMoney({ amount: value, currency });
}

export const describeUnpriced = (count: number) => `${formatCount(count, "case")} with no known price`;

/** Such as "3.2%". Null if there is no MRR to compare with, or if the whole amount is unknown. */
export function formatShare(
  { value, unknown }: Omit<LeakFigure, "count">,
  mrr: number | undefined,
): string | null {
  if (!mrr || (unknown > 0 && value === 0)) return null;
  const percent = (100 * value) / mrr;
  return percent > 0 && percent < 0.05 ? "< 0.1%" : `${formatNumber(Math.round(percent * 10) / 10)}%`;
}
