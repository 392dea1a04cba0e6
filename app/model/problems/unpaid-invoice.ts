import { type Billing, withPlans } from "../billing";
import { type Catalog, planName } from "../catalog";
import { distinct, earliest, groupBy, sum } from "../collections";
import { listStillPaid } from "../declined-upgrade";
import { hasEnded, type Invoice, type Subscription } from "../facts";
import { amountUnpaid, invoicesOf, isUpdate, opensCurrentPeriod, opensPeriod } from "../invoices";
import { formatMoney } from "../money";
import { monthlyPaid } from "../monthly";
import { type SubscriptionState, subscriptionStateOf } from "../subscriptions";
import { listOf } from "../text";
import { listItemsWithPaidPeriod, listUnpaidInvoices, type UnpaidInvoice } from "../unpaid-invoices";
import type { ProblemContext, ProblemDraft } from "./context";

export function unpaidInvoices(context: ProblemContext): ProblemDraft[] {
  const { billing, catalog, now } = context;
  return billing.subscriptions.flatMap((subscription): ProblemDraft[] => {
    const counted = listReportable(billing, subscription, catalog, now).filter(
      ({ countsAt }) => countsAt <= now,
    );
    const invoices = counted.map(({ invoice }) => invoice);
    const [first] = invoices;
    if (!first) return [];

    const state = subscriptionStateOf(billing, subscription, catalog.policy, now);
    const amount = { amount: sum(invoices.map(amountUnpaid)), currency: first.currency };
    const byStatus = [...groupBy(invoices, ({ status }) => status).values()];
    const unpaid = `${formatMoney(amount)} was not paid: ${listOf(byStatus.map(describeInvoices))}`;
    return [
      {
        kind: "unpaid_invoice",
        payer: subscription.customer,
        about: subscription.id,
        amount,
        // Access in a grace period is counted as a leak of its own.
        monthly:
          state.is === "paid"
            ? monthlyPaid(billing, subscription, now, itemsNotPaid(billing, subscription, invoices))
            : null,
        since: earliest(counted.map(unpaidSince).filter((time) => time <= now)),
        message: formatMessage(unpaid, state, subscription, context),
        evidence: {
          objects: [subscription.id, ...invoices.map(({ id }) => id)],
          why: distinct(invoices.map(adviceFor)).join(" "),
        },
      },
    ];
  });
}

/** An emailed invoice can be stuck in draft long before its due date. If it is voided early, nothing shows when. */
const unpaidSince = ({ invoice: { status, dueAt }, countsAt }: UnpaidInvoice) =>
  status === "draft" ? Math.min(dueAt, countsAt) : dueAt;

/** An old debt, or one for a change, is no monthly loss while the periods are being paid. */
function itemsNotPaid(
  billing: Billing,
  subscription: Subscription,
  unpaid: Invoice[],
): Subscription["items"] {
  const lastPaidPeriod = invoicesOf(billing, subscription).findLast(
    (invoice) => invoice.status === "paid" && opensPeriod(invoice, subscription),
  );
  const isOngoing = (invoice: Invoice) =>
    opensCurrentPeriod(invoice, subscription) ||
    (!isUpdate(invoice) && invoice.createdAt >= (lastPaidPeriod?.createdAt ?? 0));
  if (!unpaid.some(isOngoing)) return [];
  const paid = listItemsWithPaidPeriod(billing, subscription);
  return subscription.items.filter((item) => !paid.includes(item));
}

/** When an invoice next starts to count as unpaid, if nothing else happens. */
export function nextUnpaidInvoiceAt(billing: Billing, catalog: Catalog, now: number): number | null {
  const unpaid = billing.subscriptions.flatMap((subscription) =>
    listReportable(billing, subscription, catalog, now),
  );
  return earliest(unpaid.map(({ countsAt }) => countsAt).filter((time) => time > now));
}

function listReportable(
  billing: Billing,
  subscription: Subscription,
  catalog: Catalog,
  now: number,
): UnpaidInvoice[] {
  if (subscription.collectionPaused || hasEnded(subscription)) return [];
  const unpaid = listUnpaidInvoices(billing, subscription, catalog.policy);
  if (unpaid.length === 0 || withPlans(billing, catalog, subscription.items).length === 0) return [];

  const state = subscriptionStateOf(billing, subscription, catalog.policy, now);
  switch (state.is) {
    case "paid":
    case "trial":
      return unpaid;
    case "overdue":
      return (state.graceEnd ?? 0) > now ? unpaid : [];
    case "upgrade_declined": {
      if ((state.graceEnd ?? 0) > now) return unpaid;
      // After any grace, an upgrade that was written off is neither owed nor given.
      const owed = unpaid.filter(
        ({ invoice }) => invoice.status === "open" || !state.invoices.includes(invoice),
      );
      return listStillPaid(state, now).length > 0 ? owed : [];
    }
    case "suspended":
      return state.why === "unpaid_invoice" ? unpaid : [];
    default:
      return [];
  }
}

function formatMessage(
  unpaid: string,
  state: SubscriptionState,
  { items }: Subscription,
  { billing, catalog, access }: ProblemContext,
): string {
  const namesOf = (of: Subscription["items"]) =>
    distinct(withPlans(billing, catalog, of).map(({ plan }) => planName(catalog, plan.key))).join(" and ");
  const inGrace = `Keeps ${namesOf(items)} for a grace period, although ${unpaid}.`;
  switch (state.is) {
    case "suspended":
      return `No longer has ${namesOf(items)}, because ${unpaid}. Stripe still bills for it.`;
    case "upgrade_declined":
      if (state.graceEnd !== null && access.status === "grace") return inGrace;
      return `After an upgrade, ${unpaid}. They keep what they had paid for, ${namesOf(state.paidItems) || "which no plan lists"}.`;
    case "overdue":
      return inGrace;
    default:
      return `Keeps ${namesOf(items)}, although ${unpaid}.`;
  }
}

const STATUS_TEXTS: Record<string, [one: string, several: string]> = {
  open: ["is overdue", "are overdue"],
  draft: ["is stuck in draft", "are stuck in draft"],
  void: ["was voided", "were voided"],
  uncollectible: ["was written off", "were written off"],
};

/** The invoices share a status. */
function describeInvoices(invoices: Invoice[]): string {
  const [one, several] = STATUS_TEXTS[invoices[0]?.status ?? ""] ?? ["is not paid", "are not paid"];
  return invoices.length === 1 ? `an invoice ${one}` : `${invoices.length} invoices ${several}`;
}

function adviceFor({ status, finalizationError }: Invoice): string {
  switch (status) {
    case "draft":
      return finalizationError
        ? `Stripe could not finalize the draft (${finalizationError}). Correct that, and finalize it in Stripe.`
        : "A draft is never sent or charged. Finalize it in Stripe.";
    case "void":
      return "Stripe voids an invoice when its bank debit bounces, and staff can too. Bill it again or cancel the subscription in Stripe, or dismiss this if it was meant.";
    case "uncollectible":
      return "Writing an invoice off does not cancel its subscription. Collect it or cancel in Stripe, or dismiss this if it was meant.";
    default:
      return "Ask the customer to pay. If they paid another way, mark the invoice as paid in Stripe.";
  }
}
