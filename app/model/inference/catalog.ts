// Infers a catalog from Stripe's products, from how they are sold, and from the rows of their buyers.

import { distinct, sum } from "../collections";
import { formatCount } from "../text";
import { findAddons } from "./addons";
import { createPricer, FREE, isFreeOfCharge, isMetered, type Offer } from "./offers";
import { judgePurchase } from "./one-time";
import { isMost, SalesTally, summariseRows } from "./sales";
import { coreOf, hasWordFor, isWordFor, wordsOf } from "./words";

export type InferredPlan = {
  /** The offer that gives the plan its key and name, and all the offers that give the plan. */
  main: Offer;
  offers: Offer[];
  addon: boolean;
  perSeat: boolean;
};

export type InferredCatalog = {
  /** The subscriptions that cost nothing and give the default plan. */
  free: Offer[];
  /** Base plans from lowest to highest, and then add-ons. */
  plans: InferredPlan[];
  ignored: Offer[];
  /** One-time offers of which the data does not show whether they give a plan. */
  undecided: { offer: Offer; isLikelyPlan: boolean; wasSold: boolean }[];
  /** What was inferred and from what, as sentences. */
  notes: string[];
};

const quote = ({ name }: Offer) => `"${name}"`;
const listOf = (names: string[]) => new Intl.ListFormat("en").format(names);

/**
 * With no tally, it keeps apart all that the app's rows might name, so that the rows can be read and counted.
 * A key that those rows have is a plan in the final catalog too, or still reads as one.
 */
export function inferCatalog(offers: Offer[], sales?: SalesTally): InferredCatalog {
  const tally = sales ?? new SalesTally(offers, 0);
  const priceOf = createPricer(offers);
  const notes: string[] = [];
  /** The offers that are no plan of their own, each with the offer whose plan it gives. */
  const joined = new Map<Offer, Offer>();

  const recurring = offers.filter(({ once }) => !once);
  const addons = sales ? findAddons(recurring, tally) : new Map<Offer, string>();
  for (const [offer, why] of addons) notes.push(`${quote(offer)} is an add-on: it is ${why}.`);

  const free: Offer[] = [];
  for (const offer of recurring.filter((each) => !addons.has(each))) {
    const verdict = judgeSubscription(offer, {
      recurring,
      addons,
      free,
      tally,
      isFinal: sales !== undefined,
    });
    if (verdict === FREE) free.push(offer);
    else if (verdict) {
      joined.set(offer, verdict.plan);
      if (verdict.why) notes.push(`${quote(offer)} gives ${quote(verdict.plan)}: ${verdict.why}.`);
    }
  }
  if (free.length > 0) notes.push(`The free plan is ${listOf(free.map(quote))}, which costs nothing.`);

  const bases = recurring.filter((offer) => !addons.has(offer) && !free.includes(offer));
  const ignored: Offer[] = [];
  const undecided: InferredCatalog["undecided"] = [];
  const monthlyPriceOf = (offer: Offer) => priceOf(offer.prices);
  for (const offer of offers.filter(({ once }) => once)) {
    const verdict = judgePurchase(offer, { offers, plans: bases, tally, monthlyPriceOf });
    const wasSold = tally.of(offer).customers > 0;
    if (verdict.gives === "nothing") {
      ignored.push(offer);
      if (wasSold) notes.push(`${quote(offer)} gives no plan: ${verdict.why}.`);
    } else if (verdict.gives === "plan" && !addons.has(verdict.plan) && !free.includes(verdict.plan)) {
      if (verdict.plan !== offer) joined.set(offer, verdict.plan);
      const gives = verdict.plan === offer ? "is a plan" : `gives ${quote(verdict.plan)}`;
      if (wasSold || verdict.plan !== offer) notes.push(`${quote(offer)} ${gives} for life: ${verdict.why}.`);
    } else {
      undecided.push({ offer, wasSold, isLikelyPlan: verdict.gives === "plan" || verdict.isLikelyPlan });
      if (offer.part) joined.set(offer, offer.part.of);
    }
  }

  const mainOf = (offer: Offer, seen: Offer[] = []): Offer => {
    const next = joined.get(offer);
    return next && !seen.includes(next) ? mainOf(next, [...seen, offer]) : offer;
  };
  for (const offer of joined.keys()) if (free.includes(mainOf(offer))) free.push(offer);
  const kept = offers.filter((offer) => !free.includes(offer) && !ignored.includes(offer));
  const plans = distinct(kept.map((offer) => mainOf(offer))).flatMap((main): InferredPlan[] => {
    const own = distinct([main, ...kept.filter((offer) => mainOf(offer) === main)]);
    // A product whose prices all became tiers is no plan itself, unless rows may name it.
    const isEmpty = own.every(({ prices, products }) => prices.length === 0 || products[0]?.assumed);
    if (sales && isEmpty && !tally.isNamedByRows(main)) return [];
    const addon = addons.has(main);
    const why = addon ? null : findSeatEvidence(own, tally);
    if (why) notes.push(`${quote(main)} is sold per seat: ${why}.`);
    if (main.listed.length > 1 && !main.part)
      notes.push(`The products ${listOf(main.products.map(({ name }) => `"${name}"`))} are one plan.`);
    return [{ main, offers: own, addon, perSeat: why !== null }];
  });
  for (const whole of distinct(plans.map(({ main, addon }) => (addon ? null : main.part?.of))))
    notes.push(`The prices of ${quote(whole)} are separate plans, going by their lookup keys or nicknames.`);

  return { free, plans: rank(plans, tally, priceOf), ignored, undecided, notes };
}

type SubscriptionContext = {
  recurring: Offer[];
  addons: Map<Offer, string>;
  free: Offer[];
  tally: SalesTally;
  isFinal: boolean;
};

/** Returns null if the offer is a plan of its own. */
function judgeSubscription(
  offer: Offer,
  context: SubscriptionContext,
): typeof FREE | { plan: Offer; why?: string } | null {
  const { recurring, addons, free, tally, isFinal } = context;
  const isFree = isFreeOfCharge(offer);
  if (isFree && (offer.part?.label ?? offer.words).includes(FREE)) return FREE;
  if (!isFinal) return null;

  const rows = summariseRows(tally.of(offer).rows);
  const other = recurring.find((each) => each.key === rows.plan && each !== offer && !addons.has(each));
  const isNamed = tally.isNamedByRows(offer);
  const asOther = other &&
    !isNamed && {
      plan: other,
      why: `${rows.agreeing} of its ${formatCount(rows.total, "subscriber")} ${rows.agreeing === 1 ? "has" : "have"} that in the app`,
    };

  if (isFree) {
    const showsPaid = isMost(rows.agreeing, rows.total) && (rows.plan === null || other);
    // A price of zero is also how a plan is given away, or billed outside Stripe.
    if (showsPaid) return asOther || (offer.part && !isNamed ? { plan: offer.part.of } : null);
    if (isMost(rows.free, rows.total) && !isNamed) return FREE;
    const isUnlabelled = offer.part && !hasWordFor("tier", offer.part.label);
    const mayBeBilledElsewhere = offer.words.some((word) =>
      /^(enterprise|custom|partner|comped)$/.test(word),
    );
    // The default plan has one name, so only one product that rows name can become it.
    const isNameTaken = free.length > 0 && (isNamed || tally.rowsByPlan === null);
    if (!isUnlabelled && !mayBeBilledElsewhere && !isNameTaken) return FREE;
  }
  if (offer.part) return isTier(offer, offer.part.of, context) ? null : { plan: offer.part.of };

  // Rows that differ for a product that is still on sale are drift, however many they are.
  if (!asOther || !isMost(rows.agreeing, rows.total - rows.free)) return null;
  const isEdition = hasWordFor("edition", offer.words) || offer.products.every(({ archived }) => archived);
  const hasNoOwnName =
    offer.products.every(({ unnamed }) => unnamed) ||
    coreOf(offer.words).every((word) => !isWordFor("tier", word) && asOther.plan.words.includes(word));
  return isEdition || hasNoOwnName ? asOther : null;
}

/** Whether some prices of a product are a plan of their own, and not another way to pay for the same. */
function isTier(offer: Offer, whole: Offer, { recurring, addons, tally }: SubscriptionContext): boolean {
  if (tally.isNamedByRows(offer)) return true;
  const siblings = recurring.filter((other) => other.part?.of === whole && !addons.has(other));
  if (tally.isNamedByRows(whole)) return isNamedAsTier(offer) && siblings.some(tally.isNamedByRows);
  if (siblings.some(tally.isNamedByRows)) return true;
  if (hasWordFor("tier", whole.words)) return isNamedAsTier(offer) && offer.part?.label[0] !== "standard";
  const isOnlyProduct = recurring.every((other) => addons.has(other) || (other.part?.of ?? other) === whole);
  return siblings.length > 1 && (isOnlyProduct || siblings.some(isNamedAsTier));
}

const isNamedAsTier = ({ part }: Offer) => hasWordFor("tier", part?.label ?? []);

export const isNamedForSeats = ({ words, part, products }: Offer) =>
  hasWordFor("seat", part?.label ?? words) ||
  (!part && products.some(({ unitLabel }) => hasWordFor("seat", wordsOf(unitLabel ?? ""))));

/** Returns why the plan counts as sold per seat, as a clause, or null if it does not. */
function findSeatEvidence(offers: Offer[], tally: SalesTally): string | null {
  const licensed = offers.filter((offer) => !offer.once && !isMetered(offer));
  const sales = licensed.map((offer) => tally.of(offer));
  // A flat fee beside the seats would count as one more seat.
  const hasFlatFee = sales.some(
    ({ withTwoItems, company }) =>
      withTwoItems > 0 ||
      [...company.values()].some(({ onSame }) => onSame.some((other) => licensed.includes(other))),
  );
  if (licensed.length === 0 || hasFlatFee) return null;

  const label = licensed.flatMap(({ products }) => products).find(({ unitLabel }) => unitLabel)?.unitLabel;
  if (label) return hasWordFor("seat", wordsOf(label)) ? `its unit in Stripe is "${label}"` : null;
  const customers = sum(sales.map((each) => each.customers));
  const several = customers - sum(sales.map(({ quantities }) => quantities.get(1) ?? 0));
  if (several >= 3 || (several > 0 && several * 5 >= customers))
    return `${several} of its ${formatCount(customers, "customer")} bought more than one`;
  return licensed.some(({ words }) => /\bper (seat|user|member)\b/.test(words.join(" ")))
    ? "its name says so"
    : null;
}

/** One-time plans come first, and then subscriptions by what they cost a month for a typical team. */
function rank(plans: InferredPlan[], tally: SalesTally, priceOf: ReturnType<typeof createPricer>) {
  const quantities = plans
    .flatMap(({ offers, perSeat }) => (perSeat ? offers : []))
    .flatMap((offer) => [...tally.of(offer).quantities])
    .sort(([a], [b]) => a - b);
  let rest = sum(quantities.map(([, customers]) => customers)) / 2;
  const [medianSeats = 1] =
    quantities.find(([, customers]) => {
      rest -= customers;
      return rest < 0;
    }) ?? [];

  const cost = ({ main, offers, perSeat }: InferredPlan) => {
    // A plan ranks by its current prices, and not by a cheap earlier edition or a lifetime deal.
    const alike = offers.filter((offer) => offer.once === main.once && (offer === main || offer.part));
    const price = priceOf(alike.flatMap(({ prices }) => prices));
    return price === null ? Number.MAX_SAFE_INTEGER : price * (perSeat ? medianSeats : 1);
  };
  const group = ({ main, addon }: InferredPlan) => (addon ? 2 : Number(!main.once));
  return plans.toSorted((a, b) => group(a) - group(b) || cost(a) - cost(b));
}
