// Decides what a one-time purchase gives: a plan for life, nothing, or something that the data does not show.

import { formatCount } from "../text";
import { DAY } from "../time";
import type { Offer } from "./offers";
import { formatShare, isMost, type OfferSales, type SalesTally, summariseRows } from "./sales";
import { coreOf, createNameMatcher, hasWordFor, isWordFor, wordsOf } from "./words";

/** `why` is the evidence, as a clause. */
type PurchaseVerdict =
  | { gives: "plan"; plan: Offer; why: string }
  | { gives: "nothing"; why: string }
  | { gives: "unknown"; isLikelyPlan: boolean };

type Context = {
  offers: Offer[];
  /** The subscription offers that are not add-ons. */
  plans: Offer[];
  tally: SalesTally;
  monthlyPriceOf(offer: Offer): number | null;
};

/** What costs less than this many months of a plan is more likely a pass than the plan for life. */
const MIN_MONTHS_FOR_LIFETIME = 3;
/** A buyer who still has the plan after this long has no pass. */
const MAX_PASS_DAYS = 380;

export function judgePurchase(offer: Offer, context: Context): PurchaseVerdict {
  const { offers, plans, tally, monthlyPriceOf } = context;
  const sales = tally.of(offer);
  const words = offer.part?.label ?? offer.words;
  const isForLife = words.includes("lifetime") || words.includes("appsumo");
  const named = isForLife ? findNamedPlan(offer, plans) : undefined;
  if (named) return { gives: "plan", plan: named, why: "its name says so" };

  const { plan: key, agreeing, free, total } = summariseRows(sales.rows);
  const shown = key === null ? (offer.part?.of ?? offer) : offers.find((other) => other.key === key);
  const buyers = (count: number) => `${formatShare(count, total, "buyer")} with no subscription`;
  const hasLasted = tally.now - sales.firstPaidAt > MAX_PASS_DAYS * DAY;
  const isPass =
    !isForLife && (hasWordFor("pass", words) || (!hasLasted && seemsToExpire(sales, free, tally.now)));
  const isGoods = !isForLife && hasWordFor("goods", words);
  const isBoughtAgain = sales.repeaters > 1 && sales.repeaters * 5 >= sales.customers;
  const isPricedForLife = (plan: Offer) =>
    plan.once || (monthlyPriceOf(offer) ?? Infinity) >= MIN_MONTHS_FOR_LIFETIME * (monthlyPriceOf(plan) ?? 0);

  const rowsAgree = isForLife ? agreeing * 2 > total - free : agreeing > 1 && isMost(agreeing, total);
  if (shown && rowsAgree) {
    const mayBeForLife =
      isForLife || (!isPass && !isGoods && !isBoughtAgain && (hasLasted || isPricedForLife(shown)));
    // Rows that name the product itself would lose their word if it became part of another plan.
    if (!mayBeForLife || (shown !== offer && tally.isNamedByRows(offer)))
      return { gives: "unknown", isLikelyPlan: true };
    return { gives: "plan", plan: shown, why: `${buyers(agreeing)} have that in the app` };
  }
  if (isForLife && total === free && significantWordsOf(offer, plans).length === 0)
    return { gives: "plan", plan: offer.part?.of ?? offer, why: "its name says so" };
  if (isPass) return { gives: "unknown", isLikelyPlan: true };

  if (!tally.isNamedByRows(offer)) {
    if (isGoods) return { gives: "nothing", why: "by its name" };
    if (sales.customers === 0 && sales.onSubscriptionInvoices > 0)
      return { gives: "nothing", why: "only ever billed with a subscription" };
    if (isBoughtAgain)
      return { gives: "nothing", why: `${formatCount(sales.repeaters, "customer")} bought it again` };
    if (plans.length > 0 && !isForLife && free > 1 && isMost(free, total))
      return { gives: "nothing", why: `${buyers(free)} have the free plan` };
  }
  if (plans.length === 0) return { gives: "plan", plan: offer, why: "no subscription is sold" };
  if (offer.part && isPricedForLife(offer.part.of) && total === 0)
    return { gives: "plan", plan: offer.part.of, why: "it is a price of that product" };
  return { gives: "unknown", isLikelyPlan: isForLife };
}

/** The words that say what is sold, without the company's name, which every plan has. */
function significantWordsOf(offer: Offer, plans: Offer[]): string[] {
  const isBrand = (word: string) => plans.length > 1 && plans.every(({ words }) => words.includes(word));
  return coreOf(offer.part?.label ?? offer.words).filter(
    (word) => !isWordFor("deal", word) && !isWordFor("edition", word) && !isBrand(word),
  );
}

/** "Pro Lifetime" and "Acme Pro for life" name the plan "Pro". */
function findNamedPlan(offer: Offer, plans: Offer[]): Offer | undefined {
  const words = significantWordsOf(offer, plans);
  if (words.length === 0) return offer.part && offer.part.of.prices.length > 0 ? offer.part.of : undefined;
  const find = createNameMatcher(plans.map((plan) => [plan.name, plan]));
  const tiers = hasWordFor("addon", words) ? [] : words.filter((word) => isWordFor("tier", word));
  const byTier = plans.filter(
    (plan) => tiers.length > 0 && coreOf(wordsOf(plan.name)).join() === tiers.join(),
  );
  return find(words.join(" ")) ?? (words.length === tiers.length + 1 ? byTier[0] : undefined);
}

/** A pass shows as buyers of long ago who have no plan, and later buyers who all have one. */
function seemsToExpire({ lastFreeAt, firstPaidAt }: OfferSales, free: number, now: number): boolean {
  const minAge = (free > 1 ? 28 : 360) * DAY;
  return free > 0 && Number.isFinite(firstPaidAt) && lastFreeAt < firstPaidAt && now - lastFreeAt > minAge;
}
