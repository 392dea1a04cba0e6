// What a subscription's invoices show: which of them open a period, and which bill for a change.
import type { Billing } from "./billing";
import type { Invoice, InvoiceLine, Subscription } from "./facts";
import { invoicesByIsVoid, invoicesByReplaced, invoicesBySubscription } from "./lookups";

const PERIOD_REASONS = ["subscription_create", "subscription_cycle", "subscription"];

export const isUpdate = ({ reason }: Invoice) => reason === "subscription_update";

export const amountUnpaid = ({ amountRemaining, amountDue }: Invoice) => amountRemaining ?? amountDue;

/** The subscription's invoices, oldest first. Within one second, a period's invoice precedes its changes. */
export function invoicesOf(billing: Billing, subscription: Subscription): Invoice[] {
  return invoicesBySubscription(billing.invoices, subscription.id)
    .filter(({ status }) => status !== "missing")
    .sort((a, b) => a.createdAt - b.createdAt || Number(isUpdate(a)) - Number(isUpdate(b)));
}

/** The lines that charge for, or give credit for, time after the invoice was made. Usage is billed afterwards. */
export function linesInAdvance({ lines, createdAt }: Invoice): InvoiceLine[] {
  return lines.filter(
    ({ billing, amount, periodEnd }) => billing !== "once" && amount !== 0 && periodEnd > createdAt,
  );
}

export const chargesInAdvance = (invoice: Invoice) =>
  linesInAdvance(invoice).filter(({ amount }) => amount > 0);

/** Whether the subscription now has what the invoice bills for. An update that is pending or expired does not. */
export function isInEffect(invoice: Invoice, { items }: Subscription): boolean {
  return chargesInAdvance(invoice).some((line) =>
    items.some(
      ({ price, quantity, periodEnd }) =>
        price === line.price && quantity === line.quantity && periodEnd === line.periodEnd,
    ),
  );
}

/** Whether the invoice starts a period. An update does if it changes the interval or ends a trial. */
export function opensPeriod(invoice: Invoice, subscription: Subscription): boolean {
  const billsPeriod = chargesInAdvance(invoice).some(({ billing }) => billing === "period");
  if (!isUpdate(invoice)) return billsPeriod || PERIOD_REASONS.includes(invoice.reason ?? "");
  if (invoice.status === "paid" && (billsPeriod || changesInterval(invoice))) return true;
  const isWhole = billsWholeCurrentPeriod(invoice, subscription);
  return isInEffect(invoice, subscription)
    ? billsPeriod || isWhole
    : isWhole && (billsPeriod || changesInterval(invoice));
}

/** The time that it charges for ends at another date than the time that it gives credit for. */
function changesInterval(invoice: Invoice): boolean {
  const credits = linesInAdvance(invoice).filter(({ amount }) => amount < 0);
  const isNewPeriod = (charge: InvoiceLine) =>
    credits.every(({ periodEnd }) => periodEnd !== charge.periodEnd);
  return credits.length > 0 && chargesInAdvance(invoice).some(isNewPeriod);
}

const isSameTime = (a: InvoiceLine, b: InvoiceLine) =>
  a.price === b.price && a.quantity === b.quantity && a.periodEnd === b.periodEnd;

/** For a void invoice, the first later change that billed for all the same. `invoices` are oldest first. */
function findNextAttempt(invoice: Invoice, invoices: Invoice[]): Invoice | undefined {
  if (invoice.status !== "void" || !isUpdate(invoice)) return undefined;
  return invoices.find(
    (other) =>
      isUpdate(other) &&
      other.createdAt > invoice.createdAt &&
      chargesInAdvance(invoice).every((line) =>
        chargesInAdvance(other).some((again) => isSameTime(again, line)),
      ),
  );
}

/** The invoice's charges for which a later change gave credit, which shows that they had taken effect. */
export function listChargesCreditedLater(invoice: Invoice, invoices: Invoice[]): InvoiceLine[] {
  // Credit that follows another attempt at the same change is for that attempt.
  const until = findNextAttempt(invoice, invoices)?.createdAt ?? Infinity;
  const credits = invoices
    .filter((other) => other !== invoice && other.createdAt >= invoice.createdAt && other.createdAt <= until)
    .flatMap(linesInAdvance)
    .filter(({ amount }) => amount < 0);
  return chargesInAdvance(invoice).filter((line) => credits.some((credit) => isSameTime(credit, line)));
}

/** Whether the invoice's change took effect in this period, and a later change then gave credit for its time. */
export function wasChangedAgain(invoice: Invoice, invoices: Invoice[], { items }: Subscription): boolean {
  const isCurrent = (line: InvoiceLine) => items.some(({ periodEnd }) => periodEnd === line.periodEnd);
  return invoice.lines.some(isCurrent) && listChargesCreditedLater(invoice, invoices).some(isCurrent);
}

/** Whether the invoice is void, and a later change billed for the same, which shows that its own never took effect. */
export function wasTriedAgain(invoice: Invoice, invoices: Invoice[]): boolean {
  if (invoice.status !== "void") return false;
  const later = invoices
    .filter((other) => isUpdate(other) && other.createdAt > invoice.createdAt)
    .flatMap(chargesInAdvance);
  return chargesInAdvance(invoice).every((line) => later.some((other) => isSameTime(other, line)));
}

export function opensCurrentPeriod(invoice: Invoice, subscription: Subscription): boolean {
  if (!opensPeriod(invoice, subscription)) return false;
  if (billsWholeCurrentPeriod(invoice, subscription)) return true;
  // An invoice for usage alone has no line for the period that it opens.
  return subscription.items.every(
    ({ periodStart }) => periodStart !== null && invoice.createdAt >= periodStart,
  );
}

/** In flexible billing mode, a new interval's first period is a proration, with no credit for that period. */
function billsWholeCurrentPeriod(invoice: Invoice, { items }: Subscription): boolean {
  const lines = linesInAdvance(invoice);
  const isCredited = (end: number) => lines.some(({ amount, periodEnd }) => amount < 0 && periodEnd === end);
  return chargesInAdvance(invoice).some(
    (line) =>
      items.some(
        ({ periodStart, periodEnd }) => periodStart === line.periodStart && periodEnd === line.periodEnd,
      ) &&
      (line.billing === "period" || !isCredited(line.periodEnd)),
  );
}

/** The later invoice that bills again for what a void one did, such as one that staff made by hand. */
function findReplacement(billing: Billing, voided: Invoice): Invoice | undefined {
  const billed = chargesInAdvance(voided);
  const billsAgain = (line: InvoiceLine) =>
    billed.some(
      ({ price, quantity, billing, periodStart, periodEnd }) =>
        line.periodStart < periodEnd &&
        line.periodEnd > periodStart &&
        // A later change within the period does not pay for the period itself.
        (isUpdate(voided) && billing !== "period"
          ? line.price === price && line.quantity === quantity
          : line.billing === "period" || line.periodStart <= periodStart),
    );
  // A further change gives credit for what the void invoice billed, and so does not bill for it again.
  const buildsOnIt = (other: Invoice) =>
    linesInAdvance(other).some(
      (credit) => credit.amount < 0 && billed.some((line) => isSameTime(credit, line)),
    );
  // An invoice for usage alone has no line for the period that it opens, so the one before shows its length.
  const periodEnd = Math.max(
    ...(billed.length > 0
      ? billed.map((line) => line.periodEnd)
      : voided.lines.map((line) => voided.createdAt + line.periodEnd - line.periodStart)),
  );
  const isByHand = (other: Invoice) =>
    (other.subscription === null ||
      (other.subscription === voided.subscription && other.reason === "manual")) &&
    other.currency === voided.currency &&
    other.createdAt < periodEnd &&
    (other.amountDue === voided.amountDue ||
      other.lines.some(({ product }) => product !== null && billed.some((line) => line.product === product)));

  return invoicesByIsVoid(billing.invoices, false).find(
    (other) =>
      other.createdAt >= voided.createdAt &&
      (other.createdAt < periodEnd || other.lines.some(({ periodStart }) => periodStart < periodEnd)) &&
      other.customer === voided.customer &&
      (isByHand(other) ||
        (other.subscription === voided.subscription &&
          chargesInAdvance(other).some(billsAgain) &&
          !buildsOnIt(other))),
  );
}

/** The invoice that replaced this one, if it is void and was replaced. Otherwise the invoice itself. */
export function effectiveInvoice(billing: Billing, invoice: Invoice): Invoice {
  if (invoice.status !== "void") return invoice;
  const revision = invoicesByReplaced(billing.invoices, invoice.id).find(
    ({ status }) => status !== "missing",
  );
  return revision ? effectiveInvoice(billing, revision) : (findReplacement(billing, invoice) ?? invoice);
}
