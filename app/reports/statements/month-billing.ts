// One pass over every payer's facts, for the month's payments and for when subscriptions cost nothing.
import { BillingLoader } from "~/billing/facts/billing-loader";
import { loadFactsBy } from "~/billing/facts/store";
import { listBarePayments } from "~/model/bare-payments";
import { amountPaid, type Billing, isPaid, type PaidInvoice, planForItem } from "~/model/billing";
import { distinct, sum } from "~/model/collections";
import type { CustomerCharge, Fact, Line, Subscription } from "~/model/facts";
import { effectiveInvoice, invoicesOf, isUpdate, opensPeriod } from "~/model/invoices";
import { listUnusedLines } from "~/model/problems/unused-payment";
import { purchaseOfCheckout, purchasesIn } from "~/model/purchases";
import { amountRefunded, isOpenOrLost, reversalOfInvoice } from "~/model/reversals";
import { fromJson } from "~db/json";
import type { StatementContext } from "./context";
import { PackedList } from "./packed-list";

const PAYERS_PER_BATCH = 100;

export type MonthPayment = {
  id: string;
  payer: string;
  paidAt: number;
  currency: string;
  paid: number;
  refunded: number;
  isDisputed: boolean;
  fromBalance: number;
  credited: number;
  /** The subscription that it paid for. Access may also come from the payment's own id, as a purchase. */
  subscription: string | null;
  /** What the facts say that it was for. `arrears` is time or usage before its subscription ended. */
  purpose: "plan" | "arrears" | "after_end" | "no_invoice" | "ignored_price" | "unknown_price";
};

/**
 * The times at which a subscription or purchase began to be paid for with money, then ceased to be, and so on.
 * Every new subscription has these, so they are plain numbers.
 */
type PaidChanges = number[];

export type MonthBilling = {
  payments: PackedList<MonthPayment>;
  /** The ids of the payments that were not for a subscription. */
  purchases: Set<string>;
  /** Has only the subscriptions and purchases that were not paid for throughout the month. */
  paidChanges: Map<string, PaidChanges>;
  /** In the month of the first run, the subscriptions and purchases that are older than the install. */
  predating: Set<string>;
};

export async function loadMonthBilling(context: StatementContext): Promise<MonthBilling> {
  const { db, from, last, installedAt, importedAt } = context;
  const month: MonthBilling = {
    payments: new PackedList(),
    purchases: new Set(),
    paidChanges: new Map(),
    predating: new Set(),
  };
  for (let after = ""; ; await new Promise(setImmediate)) {
    const query = db.selectFrom("facts").select("payer").distinct().where("payer", ">", after);
    const payers = distinct(
      (await query.orderBy("payer").limit(PAYERS_PER_BATCH).execute()).map(({ payer }) => payer),
    );
    if (payers.length === 0) return month;
    after = payers.at(-1) ?? after;

    const loader = new BillingLoader(db);
    await loader.load(payers);
    const payments: MonthPayment[] = [];
    const bare: CustomerCharge[] = [];
    for (const billing of payers.map((payer) => loader.of([payer]))) {
      payments.push(...listInvoicePayments(context, billing), ...listCheckoutPayments(context, billing));
      bare.push(
        ...listBarePayments(billing).filter(({ createdAt }) => createdAt >= from && createdAt <= last),
      );

      const sources = [
        ...billing.subscriptions.map((sale) => ({
          id: sale.id,
          createdAt: sale.createdAt,
          changes: listPaidChanges(context, billing, sale),
        })),
        ...purchasesIn(billing).map(({ id, paidAt, billed }) => ({
          id,
          createdAt: paidAt,
          changes: billed > 0 ? null : [],
        })),
      ];
      for (const { id, createdAt, changes } of sources) {
        if (changes) month.paidChanges.set(id, changes);
        if (importedAt >= from && createdAt < installedAt) month.predating.add(id);
      }
    }
    const reversals = await loadFactsBy(
      db,
      "parent",
      distinct(bare.map(({ payment }) => payment)),
      new Map(),
    );
    const facts = reversals.map(({ body }) => fromJson(body));
    payments.push(...bare.map((charge) => toBarePayment(charge, facts)));
    month.payments.add(payments);
    for (const { id, subscription } of payments) if (subscription === null) month.purchases.add(id);
  }
}

/** Null if it was paid for throughout the month. With no invoice stored, nothing says that it was not. */
function listPaidChanges({ from, last }: StatementContext, billing: Billing, subscription: Subscription) {
  const invoices = invoicesOf(billing, subscription);
  const changes = invoices
    .flatMap((original): { at: number; isPaid: boolean }[] => {
      if (original.waived && opensPeriod(original, subscription))
        return [{ at: original.createdAt, isPaid: false }];
      const invoice = effectiveInvoice(billing, original);
      if (!isPaid(invoice)) return [];
      if (amountPaid(invoice) > 0) return [{ at: invoice.paidAt, isPaid: true }];
      // A downgrade's credit can leave nothing due, although the plan is not free.
      const isFree = invoice.lines.every(({ amount, billing }) => amount >= 0 && billing !== "proration");
      return isFree ? [{ at: invoice.paidAt, isPaid: false }] : [];
    })
    .sort((a, b) => a.at - b.at);
  // Runs read only recent invoices, so the first one stored may be a renewal's or a change's.
  const [first] = invoices;
  const hasEarlier =
    !first || ((first.reason === "subscription_cycle" || isUpdate(first)) && changes[0]?.isPaid !== false);
  const opening = changes.findLast(({ at }) => at < from) ?? { at: 0, isPaid: hasEarlier };
  const inMonth = [opening, ...changes.filter(({ at }) => at >= from && at <= last)];
  if (inMonth.every((change) => change.isPaid)) return null;
  return inMonth
    .filter((change, index) => change.isPaid !== (inMonth[index - 1]?.isPaid ?? false))
    .map(({ at }) => at);
}

function listInvoicePayments(context: StatementContext, billing: Billing): MonthPayment[] {
  return billing.invoices
    .filter(isPaid)
    .filter(
      (invoice) =>
        invoice.paidAt >= context.from && invoice.paidAt <= context.last && amountPaid(invoice) > 0,
    )
    .map((invoice) => {
      const { returned, disputes } = reversalOfInvoice(billing, invoice);
      const notes = billing.creditNotes.filter((note) => note.invoice === invoice.id && !note.voided);
      const credited = sum(notes.map(({ withoutRefund }) => withoutRefund));
      const subscription =
        invoice.subscription ??
        billing.invoices.find((other) => other !== invoice && effectiveInvoice(billing, other) === invoice)
          ?.subscription ??
        null;
      return {
        id: invoice.id,
        payer: invoice.customer,
        paidAt: invoice.paidAt,
        currency: invoice.currency,
        paid: invoice.amountDue,
        refunded: Math.min(invoice.amountDue, returned - credited),
        isDisputed: disputes.length > 0,
        fromBalance: invoice.fromBalance ?? 0,
        credited,
        subscription,
        purpose: purposeOfInvoice(context, billing, invoice),
      };
    });
}

function purposeOfInvoice(
  context: StatementContext,
  billing: Billing,
  invoice: PaidInvoice,
): MonthPayment["purpose"] {
  const purpose = purposeOfLines(context, billing, invoice.lines);
  const { endedAt = null, cancelReason } =
    billing.subscriptions.find(({ id }) => id === invoice.subscription) ?? {};
  if (purpose !== "plan" || endedAt === null || invoice.paidAt < endedAt) return purpose;
  // Within one second, the payment came last if Stripe canceled for lack of it.
  if (invoice.paidAt === endedAt && cancelReason !== "payment_failed") return "arrears";
  return listUnusedLines(billing, context.catalog, invoice).length > 0 ? "after_end" : "arrears";
}

function purposeOfLines(
  { catalog }: StatementContext,
  billing: Billing,
  lines: Line[],
): MonthPayment["purpose"] {
  const plans = lines.filter(({ amount }) => amount > 0).map((line) => planForItem(billing, catalog, line));
  if (plans.some((plan) => typeof plan !== "string")) return "plan";
  return plans.length > 0 && plans.every((plan) => plan === "ignored") ? "ignored_price" : "unknown_price";
}

const WITHOUT_INVOICE = { fromBalance: 0, credited: 0, subscription: null };

/** A Checkout that made an invoice is the same money as that invoice. */
function listCheckoutPayments(context: StatementContext, billing: Billing): MonthPayment[] {
  return billing.checkouts.flatMap((checkout) => {
    if (checkout.mode !== "payment" || checkout.state !== "paid") return [];
    const { id, idIsFinal, payer, paidAt, currency, lines, reversal } = purchaseOfCheckout(billing, checkout);
    if (paidAt < context.from || paidAt > context.last || currency === null) return [];
    const isInvoiced = billing.invoices
      .filter(isPaid)
      .some((invoice) =>
        idIsFinal
          ? invoice.id === id
          : invoice.subscription === null &&
            invoice.createdAt >= checkout.createdAt &&
            invoice.lines[0]?.price === lines[0]?.price,
      );
    // A Checkout's lines leave out tax that is added on top, which its charge includes.
    const charge = [...billing.charges, ...billing.customerCharges].find(
      ({ payment }) => payment === checkout.payment,
    );
    const paid = charge?.amount ?? reversal.paid;
    if (isInvoiced || paid <= 0) return [];
    return {
      id,
      payer,
      paidAt,
      currency,
      paid,
      ...WITHOUT_INVOICE,
      refunded: Math.min(paid, reversal.returned),
      isDisputed: reversal.disputes.length > 0,
      purpose: purposeOfLines(context, billing, lines),
    };
  });
}

/** Its refunds and disputes have no payer, because no invoice or Checkout leads to one. */
function toBarePayment(charge: CustomerCharge, reversals: Fact[]): MonthPayment {
  const { id, customer, createdAt, currency, amount, state, payment } = charge;
  const refund = reversals.filter((fact) => fact.kind === "charge").find((fact) => fact.id === id);
  return {
    id,
    payer: customer,
    paidAt: createdAt,
    currency,
    paid: amount,
    ...WITHOUT_INVOICE,
    refunded: refund ? amountRefunded(refund) : state === "refunded" ? amount : 0,
    isDisputed: reversals.some(
      (fact) => fact.kind === "dispute" && fact.payment === payment && isOpenOrLost(fact),
    ),
    purpose: "no_invoice",
  };
}
