// Infers a catalog from Stripe's products, from how they are sold, and from the rows of their buyers.

import { distinct, sum } from "../collections";
import { listOf } from "../text";
import { findAddons } from "./addons";
import { createPricer, FREE, isMetered, type Offer } from "./offers";
import { judgePurchase } from "./one-time";
import { SalesTally } from "./sales";
import { findSeatEvidence } from "./seats";
import { judgeSubscription } from "./subscriptions";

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
    const names = distinct(main.products.map(({ name }) => `"${name}"`));
    if (names.length > 1 && !main.part) notes.push(`The products ${listOf(names)} are one plan.`);
    return [{ main, offers: own, addon, perSeat: why !== null }];
  });
  for (const whole of distinct(plans.map(({ main, addon }) => (addon ? null : main.part?.of))))
    notes.push(`The prices of ${quote(whole)} are separate plans, going by their lookup keys or nicknames.`);

  return { free, plans: rank(plans, tally, priceOf), ignored, undecided, notes };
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
    if (isMetered(main)) return 0;
    return price === null ? Number.MAX_SAFE_INTEGER : price * (perSeat ? medianSeats : 1);
  };
  const group = ({ main, addon }: InferredPlan) => (addon ? 2 : Number(!main.once));
  return plans.toSorted((a, b) => group(a) - group(b) || cost(a) - cost(b));
}
