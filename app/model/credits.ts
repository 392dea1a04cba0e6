import { type Billing, isPaid, type PaidInvoice, withPlans } from "./billing";
import type { Catalog } from "./catalog";
import { groupBy, sum } from "./collections";
import type { Interval, InvoiceLine, Price, SubscriptionItem } from "./facts";
import { monthsIn, periodLengths } from "./intervals";
import { subscriptionsById } from "./lookups";
import { isSetUpFee, purchasesIn } from "./purchases";
import { listTakeBacks } from "./returned-units";
import { isReversed, reversalOfInvoice } from "./reversals";

/** Credits that an account has earned according to the facts. */
export type Earning = {
  /** An idempotency key. Every event, replay and sweep computes the same key, so nothing is granted twice. */
  key: string;
  /** Null for the free allowance. */
  payer: string | null;
  amount: number;
  earnedAt: number;
  reversed: boolean;
  note: string;
  /** Set if this is the part of another earning that staff took back. Its lot only records what was taken. */
  partOf?: string;
};

/** Includes payments that now earn nothing, because their earlier credits can still be clawed back. */
export function computeEarnings(billing: Billing, catalog: Catalog): Earning[] {
  const { name, credits } = catalog.defaultPlan;
  const note = `${name} allowance`;
  const allowance = {
    key: "allowance",
    payer: null,
    amount: credits.once,
    earnedAt: 0,
    reversed: false,
    note,
  };
  const invoices = billing.invoices.filter(isPaid).sort((a, b) => a.paidAt - b.paidAt);
  const periodsOf = indexKnownPeriods(billing);
  const paidFor = [
    ...invoices.flatMap((invoice) => periodEarnings(billing, catalog, invoice, periodsOf)),
    ...welcomeEarnings(billing, catalog, invoices),
    ...packEarnings(billing, catalog),
  ];
  return [
    allowance,
    ...paidFor.map((earning) =>
      earning.partOf || earning.earnedAt >= catalog.policy.creditsSince ? earning : { ...earning, amount: 0 },
    ),
  ];
}

function invoiceEarningFields(billing: Billing, invoice: PaidInvoice) {
  const reversed = isReversed(reversalOfInvoice(billing, invoice));
  return { payer: invoice.customer, earnedAt: invoice.paidAt, reversed };
}

function periodEarnings(
  billing: Billing,
  catalog: Catalog,
  invoice: PaidInvoice,
  periodsOf: PeriodIndex,
): Earning[] {
  const lines = invoice.lines.filter((line) => line.billing !== "once");
  // The amount cannot change once granted, so grant nothing until every line's price is known.
  if (lines.some(({ price }) => !billing.prices.has(price))) return [];

  const earning = billedLines(billing, catalog, invoice).filter(({ plan }) => plan.credits.perMonth > 0);
  const lineCredits = earning.map(({ line, plan, price, interval }) => {
    const allowance = plan.credits.perMonth * monthsIn(interval) * line.quantity;
    if (line.billing !== "proration") return allowance;
    return allowance * proratedShare(line, price, interval, periodsOf(invoice, line.periodEnd));
  });
  const last = earning.findLast(({ line }) => line.amount >= 0);
  return [
    {
      key: invoice.id,
      amount: Math.round(sum(lineCredits)),
      note: last?.plan.name ?? "Invoice",
      ...invoiceEarningFields(billing, invoice),
    },
  ];
}

/** Returns the recurring lines that were charged for, even if a discount then reduced them to zero. */
function billedLines(billing: Billing, catalog: Catalog, invoice: PaidInvoice) {
  const trialEnd = subscriptionsById(billing.subscriptions, invoice.subscription ?? "")[0]?.trialEnd;
  return withPlans(billing, catalog, invoice.lines).flatMap(({ item: line, plan }) => {
    const price = billing.prices.get(line.price);
    // A metered line's quantity is past usage, not a number of allowances.
    if (line.billing === "once" || !price?.interval || price.metered) return [];
    const afterAnyTrial = trialEnd !== undefined && line.periodStart >= (trialEnd ?? 0);
    const freeByDesign =
      price.unitAmount === 0 && !price.trialOffers && line.billing === "period" && afterAnyTrial;
    return line.amount !== 0 || freeByDesign ? [{ line, plan, price, interval: price.interval }] : [];
  });
}

type Period = Pick<SubscriptionItem, "periodStart" | "periodEnd">;

/** Lists the full billing periods of an invoice's subscription that end at `end`, whether current or billed. */
type PeriodIndex = (invoice: PaidInvoice, end: number) => Period[];

function indexKnownPeriods({ subscriptions, invoices }: Billing): PeriodIndex {
  const listAll = () => [
    ...subscriptions.flatMap(({ id, items }) => items.map((period) => ({ subscription: id, period }))),
    ...invoices.flatMap(({ subscription, lines }) =>
      lines.flatMap((period) => (period.billing === "period" ? { subscription, period } : [])),
    ),
  ];
  // Only prorations need the index, and most accounts have none.
  let byEnd: Map<number | null, ReturnType<typeof listAll>> | undefined;
  return ({ subscription }, end) => {
    byEnd ??= groupBy(listAll(), ({ period }) => period.periodEnd);
    return (byEnd.get(end) ?? []).flatMap((known) =>
      known.subscription === subscription ? known.period : [],
    );
  };
}

/** The share of its interval that a proration covers, negative for unused time. */
function proratedShare(line: InvoiceLine, price: Price, interval: Interval, periods: Period[]): number {
  const { periodStart: start, periodEnd: end } = line;
  const possible = periodLengths(interval, end);
  const seen = possible.filter((length) => periods.some(({ periodStart }) => periodStart === end - length));
  const shares = (seen.length > 0 ? seen : possible).map((length) => Math.min(1, (end - start) / length));
  // If several period lengths are possible, the amount charged identifies the right one, unless it was
  // discounted.
  const charged = price.unitAmount ? Math.abs(line.amount) / (price.unitAmount * line.quantity) : 0;
  const [closest = 0] = shares.sort((a, b) => Math.abs(a - charged) - Math.abs(b - charged));
  // A change of interval bills a whole new period, and its invoice can arrive before the subscription's
  // event.
  const amountFits = Math.abs(closest * (price.unitAmount ?? 0) * line.quantity - Math.abs(line.amount)) <= 1;
  const isWhole = seen.length === 0 && !amountFits && possible.includes(end - start);
  return Math.sign(line.amount) * (isWhole ? 1 : closest);
}

export const isWelcomeKey = (key: string) => key.startsWith("welcome:");

/** On a subscription plan, `credits.once` is earned with the first invoice that bills for the plan. */
function welcomeEarnings(billing: Billing, catalog: Catalog, invoices: PaidInvoice[]): Earning[] {
  return catalog.plans
    .filter((plan) => plan.credits.once > 0 && plan.key !== catalog.defaultPlan.key)
    .flatMap((plan) => {
      const findPrice = (invoice: PaidInvoice) =>
        billedLines(billing, catalog, invoice).find(
          (billed) => billed.plan === plan && billed.line.amount >= 0,
        )?.price;
      const first = invoices.find(findPrice);
      const price = first && findPrice(first);
      if (!first || !price) return [];
      // Keyed by product, because an edit of the config can change the plan's key.
      const key = `welcome:${price.product ?? price.id}`;
      return [
        {
          key,
          amount: plan.credits.once,
          note: `${plan.name} welcome grant`,
          ...invoiceEarningFields(billing, first),
        },
      ];
    });
}

export const packKey = (purchase: string, price: string) => `${purchase}:${price}`;

function packEarnings(billing: Billing, catalog: Catalog): Earning[] {
  return purchasesIn(billing)
    .filter(({ idIsFinal }) => idIsFinal)
    .flatMap((purchase) =>
      [...groupBy(purchase.lines, ({ price }) => price)].flatMap(([price, same]) => {
        const sold = same.filter((line) => !isSetUpFee(billing, catalog, purchase, line));
        const bought = withPlans(billing, catalog, sold);
        const earning = {
          key: packKey(purchase.id, price),
          payer: purchase.payer,
          amount: sum(bought.map(({ item, plan }) => plan.credits.once * item.quantity)),
          earnedAt: purchase.paidAt,
          reversed: isReversed(purchase.reversal),
          note: bought[0]?.plan.name ?? price,
        };
        const parts = listTakeBacks(billing, purchase)
          .filter((takeBack) => takeBack.price === price && takeBack.credits > 0)
          .map(({ id, credits, stands }) => ({
            ...earning,
            key: id,
            amount: credits,
            reversed: stands,
            partOf: earning.key,
          }));
        return [earning, ...parts];
      }),
    );
}
