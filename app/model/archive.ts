// Which facts of a long history a routine settle can leave unread, and which new facts end that.
//
// A sale is an invoice or a Checkout with all the facts that refer to it. It can be archived if it was paid or
// abandoned, nothing of it went back, it gives no access now, and no rule would miss it. A rule that reads
// past sales must be allowed for here. `tests/billing/long-histories.test.ts` compares the results.
import { amountPaid, type Billing, isPaid, type PaidInvoice, planForItem, withPlans } from "./billing";
import { type Catalog, grantsFeatures } from "./catalog";
import { compareText, distinct, groupBy } from "./collections";
import { type Checkout, type Fact, type Invoice, pricesIn, type Subscription } from "./facts";
import { effectiveInvoice, invoicesOf, isUpdate, opensPeriod } from "./invoices";
import { listClaims, type StoredLink } from "./links";
import { subscriptionsById } from "./lookups";
import { listPurchasedPlans, purchaseOfCheckout, purchasesIn } from "./purchases";
import { amountRefunded } from "./reversals";

/** These affect only speed. No result depends on them. */
export type ArchiveLimits = {
  /** A settle archives once it has loaded this many invoices and Checkouts of one payer. */
  fromSales: number;
  /** This many of the newest sales stay, because more of their events may be on the way. */
  keptSales: number;
};

export const ARCHIVE_LIMITS: ArchiveLimits = { fromSales: 60, keptSales: 8 };

export const hasManySales = ({ invoices, checkouts }: Billing, { fromSales } = ARCHIVE_LIMITS) =>
  invoices.length + checkouts.length >= fromSales;

/** What is known of a payer's archived facts without reading them. */
export type Archive = {
  /** No archived invoice of the subscription was made after `until`, or bills for any time after it. */
  subscriptions: { id: string; until: number }[];
  prices: string[];
  hasCheckouts: boolean;
  /** When the last archived pass ran out. */
  passesEndedAt: number;
};

export const EMPTY_ARCHIVE: Archive = {
  subscriptions: [],
  prices: [],
  hasCheckouts: false,
  passesEndedAt: 0,
};

/** `lots` has the keys of the account's lots, once the ledger agrees with the facts. */
type ArchiveContext = {
  catalog: Catalog;
  now: number;
  lots: Set<string>;
  link: StoredLink;
  limits?: ArchiveLimits;
};

/** Whether the payer's link is not final, or another account claims it. Any Checkout may then be a claim that counts. */
export function needsAllCheckouts(link: StoredLink, billing: Billing, catalog: Catalog): boolean {
  const claims = listClaims(link.payer, billing, catalog.link, { withOpenCheckouts: true });
  return claims.some(({ account }) => link.provisional || account !== link.account);
}

const isSale = (fact: Fact): fact is Invoice | Checkout =>
  fact.kind === "invoice" || fact.kind === "checkout";

/** The ids by which the facts of one sale refer to each other. */
export function saleIdsIn(fact: Fact): string[] {
  switch (fact.kind) {
    case "invoice":
    case "debit":
      return [fact.id];
    case "checkout":
      return distinct([fact.id, fact.invoice, fact.payment]);
    case "payment":
    case "credit_note":
      return distinct([fact.id, fact.invoice]);
    case "charge":
    case "dispute":
      return [fact.id, fact.payment];
    case "take_back":
      return [fact.id, fact.purchase];
    default:
      return [];
  }
}

const listPeriodEnds = ({ lines }: Invoice) =>
  lines.flatMap(({ billing, periodEnd }) => (billing === "once" ? [] : periodEnd));

/** Whether a new or changed fact leaves the archive valid. It must also share no id with an archived sale. */
export function fitsArchive(fact: Fact, { subscriptions }: Archive): boolean {
  const untilOf = (subscription: string | null) =>
    subscriptions.find(({ id }) => id === subscription)?.until ?? -Infinity;
  switch (fact.kind) {
    case "customer":
    case "customer_charge":
    case "checkout":
    case "debit":
    case "payment":
      return true;
    case "subscription":
      return fact.items.every(({ periodEnd }) => (periodEnd ?? Infinity) > untilOf(fact.id));
    case "invoice": {
      // An archived invoice may be the replacement of a void one.
      if (fact.status === "void" || fact.status === "missing") return false;
      return Math.min(fact.createdAt, ...listPeriodEnds(fact)) > untilOf(fact.subscription);
    }
    // Money that goes back may be that of a sale which was kept to stand for the archived ones.
    case "charge":
      return amountRefunded(fact) === 0;
    default:
      return false;
  }
}

/** What the archived sales were judged by, besides their own facts. The archive is void once this changes. */
export function listArchiveInputs({ subscriptions, prices }: Archive, billing: Billing, catalog: Catalog) {
  return [
    catalog,
    prices.map((id) => billing.prices.get(id)),
    subscriptions.map(({ id }) => {
      const [subscription] = subscriptionsById(billing.subscriptions, id);
      return [subscription?.trialEnd, subscription?.endedAt];
    }),
  ];
}

/** Chooses the facts to add to `earlier`. `billing` has one payer's facts, without those of `earlier`. */
export function extendArchive(
  earlier: Archive,
  billing: Billing,
  context: ArchiveContext,
): { facts: Fact[]; archive: Archive } {
  const untils = new Map(billing.subscriptions.map((each) => [each.id, archivableUntil(billing, each)]));
  const purchases = judgePurchases(billing, context);
  const isFinished = buildFinishedTest(billing, untils, purchases.inUse, context);
  const finished = groupIntoSales(billing).filter((facts) => facts.every(isFinished));
  const kept =
    finished.length > 0 && listSalesToKeep(billing, finished.flat().filter(isSale), context.limits);
  const archived = kept ? finished.filter((facts) => !facts.some((fact) => kept.has(fact))).flat() : [];
  if (archived.length === 0) return { facts: [], archive: earlier };

  const limits = new Map(earlier.subscriptions.map(({ id, until }) => [id, until]));
  let { passesEndedAt } = earlier;
  for (const fact of archived) {
    passesEndedAt = Math.max(passesEndedAt, purchases.endedAt.get(fact.id) ?? 0);
    const id = fact.kind === "invoice" ? fact.subscription : null;
    if (id !== null) limits.set(id, Math.max(limits.get(id) ?? 0, untils.get(id) ?? 0));
  }
  return {
    // A settle reads a customer's charge only while it is pending.
    facts: [...archived, ...billing.customerCharges.filter(({ state }) => state !== "pending")],
    archive: {
      subscriptions: [...limits]
        .map(([id, until]) => ({ id, until }))
        .sort((a, b) => compareText(a.id, b.id)),
      prices: distinct([...earlier.prices, ...archived.flatMap(pricesIn)]).sort(),
      hasCheckouts: earlier.hasCheckouts || archived.some(({ kind }) => kind === "checkout"),
      passesEndedAt,
    },
  };
}

/**
 * The rules about unpaid invoices and declined upgrades look back to the last paid renewal. The limit is the one
 * before that, so that a repeated event of the last one still fits.
 */
function archivableUntil(billing: Billing, subscription: Subscription): number | null {
  const renewal = invoicesOf(billing, subscription)
    .filter(
      (invoice) =>
        wasPaidInTime(invoice, subscription) && !isUpdate(invoice) && opensPeriod(invoice, subscription),
    )
    .at(-2);
  const isPast = (time: number) =>
    subscription.items.every(({ periodEnd }) => (periodEnd ?? Infinity) > time);
  return renewal && isPast(renewal.createdAt) ? renewal.createdAt : null;
}

const wasPaidInTime = (invoice: Invoice, { endedAt }: Subscription) =>
  isPaid(invoice) && Math.max(invoice.createdAt, invoice.paidAt) < (endedAt ?? Infinity);

/** `inUse` has the purchases that give access or are a problem, and `endedAt` the passes that ran out. */
function judgePurchases(billing: Billing, { catalog, now }: ArchiveContext) {
  const inUse = new Set<string>();
  const endedAt = new Map<string, number>();
  for (const purchase of purchasesIn(billing)) {
    const { id, idIsFinal, onSubscriptionInvoice, lines } = purchase;
    const ends = listPurchasedPlans(billing, catalog, purchase).flatMap(({ plan, until }) =>
      grantsFeatures(plan) ? (until ?? Infinity) : [],
    );
    const end = Math.max(0, ...ends);
    const isUnknown =
      !onSubscriptionInvoice && lines.some((line) => planForItem(billing, catalog, line) === "unknown");
    if (!idIsFinal || isUnknown || end > now) inUse.add(id);
    else endedAt.set(id, end);
  }
  return { inUse, endedAt };
}

function buildFinishedTest(
  billing: Billing,
  untils: Map<string, number | null>,
  inUse: Set<string>,
  { catalog, lots, link }: ArchiveContext,
): (fact: Fact) => boolean {
  // A proration that has earned nothing is valued again at each settle, by the periods that end when it does.
  const isRevalued = (invoice: PaidInvoice) =>
    !lots.has(invoice.id) &&
    invoice.paidAt >= catalog.policy.creditsSince &&
    withPlans(billing, catalog, invoice.lines).some(
      ({ item, plan }) => item.billing === "proration" && plan.credits.perMonth > 0,
    );
  // An unpaid change is judged by the other invoices for its period.
  const endsInUse = new Set(
    billing.invoices.filter((invoice) => !isPaid(invoice) || isRevalued(invoice)).flatMap(listPeriodEnds),
  );
  const invoiceIds = new Set(billing.invoices.map(({ id }) => id));
  const keepsCheckouts = needsAllCheckouts(link, billing, catalog);

  function isInvoiceFinished(invoice: Invoice): boolean {
    const ends = listPeriodEnds(invoice);
    if (invoice.subscription === null) return isPaid(invoice) && ends.length === 0;
    const [subscription] = subscriptionsById(billing.subscriptions, invoice.subscription);
    const until = untils.get(invoice.subscription) ?? -Infinity;
    return (
      subscription !== undefined &&
      wasPaidInTime(invoice, subscription) &&
      invoice.createdAt < until &&
      ends.every((end) => end <= until && !endsInUse.has(end))
    );
  }

  return (fact) => {
    switch (fact.kind) {
      case "invoice":
        return !inUse.has(fact.id) && isInvoiceFinished(fact);
      case "checkout": {
        const { id } = purchaseOfCheckout(billing, fact);
        if (keepsCheckouts || inUse.has(id) || (id !== fact.id && !invoiceIds.has(id))) return false;
        return fact.state === "expired" || (fact.state === "paid" && fact.mode === "payment");
      }
      case "payment":
        return true;
      case "charge":
        return amountRefunded(fact) === 0;
      case "debit":
        return fact.cleared;
      default:
        return false;
    }
  };
}

function groupIntoSales(billing: Billing): Fact[][] {
  const { invoices, checkouts, payments, charges, debits, creditNotes, disputes, takeBacks } = billing;
  const all: Fact[] = [
    invoices,
    checkouts,
    payments,
    charges,
    debits,
    creditNotes,
    disputes,
    takeBacks,
  ].flat();
  const mentions = groupBy(
    all.flatMap((fact) => saleIdsIn(fact).map((id) => ({ id, fact }))),
    ({ id }) => id,
  );
  const grouped = new Set<Fact>();
  return all.filter(isSale).flatMap((first) => {
    if (grouped.has(first)) return [];
    const sale = new Set<Fact>([first]);
    // A set's iterator also visits the members that are added during the loop.
    for (const member of sale) {
      grouped.add(member);
      for (const id of saleIdsIn(member)) for (const { fact } of mentions.get(id) ?? []) sale.add(fact);
    }
    return [[...sale]];
  });
}

/** The sales that stay although they are finished. Null if that cannot be decided yet. */
function listSalesToKeep(
  billing: Billing,
  finished: (Invoice | Checkout)[],
  { keptSales } = ARCHIVE_LIMITS,
): Set<Fact> | null {
  const replacements = billing.invoices
    .filter(({ status }) => status === "void")
    .map((invoice) => effectiveInvoice(billing, invoice));
  // A draft can change, and another invoice would then be the replacement.
  if (replacements.some(({ status }) => status === "draft")) return null;

  const newest = [...billing.invoices, ...billing.checkouts].sort(byCreation).reverse().slice(0, keptSales);
  // The first Checkout has the email of a customer who has none.
  const kept = new Set<Fact>([...replacements, ...newest, ...billing.checkouts.slice(0, 1)]);
  // Rules ask for the first payment for a plan, the last payment, and the last amount billed for a price.
  const kinds = finished.flatMap((sale) => listKinds(billing, sale).map((kind) => ({ kind, sale })));
  for (const alike of groupBy(kinds, ({ kind }) => kind).values()) {
    const sales = alike.map(({ sale }) => sale);
    const firstPaid = sales.sort((a, b) => paidAtOf(a) - paidAtOf(b) || compareText(a.id, b.id))[0];
    const lastPaid = sales.sort((a, b) => paidAtOf(a) - paidAtOf(b) || byCreation(a, b)).at(-1);
    for (const sale of distinct([firstPaid, lastPaid, sales.sort(byCreation).at(-1)])) kept.add(sale);
  }
  return kept;
}

const paidAtOf = (sale: Invoice | Checkout) => (sale.kind === "invoice" && sale.paidAt) || sale.createdAt;

const byCreation = (a: Invoice | Checkout, b: Invoice | Checkout) =>
  a.createdAt - b.createdAt || compareText(a.id, b.id);

/** Sales are of one kind if the rules that search for a first or a last one cannot tell them apart. */
function listKinds(billing: Billing, sale: Invoice | Checkout): string[] {
  if (sale.kind === "checkout") return pricesIn(sale);
  const { subscription, amountDue, lines } = sale;
  const trialEnd = subscriptionsById(billing.subscriptions, subscription ?? "")[0]?.trialEnd ?? 0;
  return [
    `${subscription} ${isUpdate(sale)} ${amountDue > 0} ${amountPaid(sale) > 0}`,
    ...lines.map(
      ({ price, billing, amount, periodStart }) =>
        `${subscription} ${price} ${billing} ${Math.sign(amount)} ${periodStart >= trialEnd}`,
    ),
  ];
}
