// Decides whether a subscription offer is a plan of its own, the free plan, or another way to pay for a plan.

import { FREE, isFreeOfCharge, type Offer } from "./offers";
import { formatShare, isMost, type SalesTally, summariseRows } from "./sales";
import { coreOf, hasWordFor, isWordFor } from "./words";

type SubscriptionContext = {
  recurring: Offer[];
  addons: Map<Offer, string>;
  free: Offer[];
  tally: SalesTally;
  isFinal: boolean;
};

/** Returns null if the offer is a plan of its own. */
export function judgeSubscription(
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
      why: `${formatShare(rows.agreeing, rows.total, "subscriber")} ${rows.agreeing === 1 ? "has" : "have"} that in the app`,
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
