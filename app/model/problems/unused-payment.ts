import { type Billing, type PaidInvoice, paymentsFor, planForItem } from "../billing";
import { type Catalog, type Plan, planName, rankOf } from "../catalog";
import { sum } from "../collections";
import { type InvoiceLine, netAmountOf, type Subscription } from "../facts";
import { formatMoney } from "../money";
import { listPaidTime, subtractGiven } from "../paid-time";
import { reversalOfInvoice } from "../reversals";
import { listOf, withQuantity } from "../text";
import type { ProblemContext, ProblemDraft } from "./context";

/** Paying an invoice does not bring back a canceled subscription. */
export function unusedPayments(context: ProblemContext): ProblemDraft[] {
  return context.billing.subscriptions
    .filter(({ status }) => status === "canceled")
    .flatMap((subscription) =>
      paymentsFor(context.billing, subscription).flatMap((invoice) =>
        unusedPayment(context, subscription, invoice),
      ),
    );
}

function unusedPayment(
  { billing, catalog, access, overrides = [], now }: ProblemContext,
  { id, endedAt, cancelReason }: Subscription,
  invoice: PaidInvoice,
): ProblemDraft[] {
  if (endedAt === null || invoice.paidAt < endedAt) return [];
  // Within one second, the payment came last if Stripe canceled for lack of it.
  if (invoice.paidAt === endedAt && cancelReason !== "payment_failed") return [];
  const unused = listUnusedLines(billing, catalog, invoice);
  if (unused.length === 0) return [];
  const { paid, returned, refunded, disputes } = reversalOfInvoice(billing, invoice);
  // The time before the payment was owed or lost anyway, so giving back the rest settles it.
  const timeLeft = unused.map(
    ({ line }) =>
      netAmountOf(line) *
      Math.min(1, (line.periodEnd - invoice.paidAt) / (line.periodEnd - line.periodStart)),
  );
  if (refunded || disputes.length > 0 || returned >= Math.min(paid, Math.floor(sum(timeLeft)))) return [];

  const listed = unused
    .flatMap(({ line, plan }) => (plan ? [{ line, plan }] : []))
    .sort(
      (a, b) =>
        Number(a.plan.addon) - Number(b.plan.addon) ||
        rankOf(catalog, b.plan.key) - rankOf(catalog, a.plan.key),
    );
  const [best] = listed;
  const current = listed.filter(({ line }) => line.periodEnd > now);
  const lacksPlan = current.some(
    ({ plan }) => !plan.addon && rankOf(catalog, access.plan) < rankOf(catalog, plan.key),
  );
  const paidTime = listPaidTime(current);
  // A block hides overrides from `access`, and they must not be given again.
  const grants = overrides.filter(
    ({ plan, expiresAt }) => expiresAt > now && paidTime.some((time) => time.plan === plan),
  );
  const timeToGive = paidTime.flatMap((time) => subtractGiven(time, grants, catalog));
  const names = timeToGive.map(({ plan, quantity }) => withQuantity(planName(catalog, plan), quantity));
  const outcome =
    grants.length > 0 && names.length > 0
      ? `has yet to be given the paid time for ${listOf(names)}`
      : "gets no access for it";
  // Usage and one-time lines on the same invoice were paid for something.
  const unusedNet = sum(unused.map(({ line }) => netAmountOf(line)));
  const share = unusedNet / Math.max(unusedNet, sum(invoice.lines.map(netAmountOf)));
  const amount = { amount: Math.round(paid * share) - returned, currency: invoice.currency };
  if (amount.amount <= 0) return [];
  return [
    {
      kind: "unused_payment",
      payer: invoice.customer,
      about: invoice.id,
      expected: best?.plan.key ?? null,
      amount,
      since: invoice.paidAt,
      message: `Paid ${formatMoney(amount)}${best ? ` for ${best.plan.name}` : ""} after the subscription had ended, and ${outcome}.`,
      evidence: {
        ...(lacksPlan && { stuck: true }),
        objects: [invoice.id, id],
        ...(paidTime.length > 0 && { timeToGive }),
        why: `Stripe does not restart a canceled subscription when its invoice is paid. Refund ${formatMoney(amount)} in Stripe${paidTime.length > 0 ? ", or give the time that it paid for" : ""}.`,
      },
    },
  ];
}

/** The lines for time after the payment. A plan that is kept while credits remain does give something for them. */
export function listUnusedLines(billing: Billing, catalog: Catalog, { lines, paidAt }: PaidInvoice) {
  return lines.flatMap((line): { line: InvoiceLine; plan?: Plan }[] => {
    const isInAdvance = line.billing !== "once" && netAmountOf(line) > 0 && line.periodEnd > paidAt;
    if (!isInAdvance || billing.prices.get(line.price)?.metered) return [];
    const plan = planForItem(billing, catalog, line);
    if (plan === "unknown") return [{ line }];
    return plan === "ignored" || plan.keepWhileCredits ? [] : [{ line, plan }];
  });
}
