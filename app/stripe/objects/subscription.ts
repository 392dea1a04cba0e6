import { z } from "zod";
import { hasEnded, type Price, type Subscription } from "~/model/facts";
import { compareText, distinct, earliest } from "~/model/collections";
import { discountSchema } from "./discount";
import { id, listOf, metadata, orNull, quantityField, type Reading, reference, time } from "./fields";
import { planSchema, priceSchema } from "./price";

/** On the subscription before `2025-03-31.basil`, and on each item since. */
const period = { current_period_start: orNull(time), current_period_end: orNull(time) };

const priced = z.union([
  z.object({ price: priceSchema }).transform(({ price }) => ({ price })),
  z.object({ plan: planSchema }).transform(({ plan }) => ({ price: plan })),
]);

const item = z
  .object({ ...period, quantity: quantityField.nullish(), discounts: z.array(z.unknown()).nullish() })
  .and(priced);

const schema = z.object({
  id,
  customer: reference,
  status: z.string(),
  currency: orNull(z.string()),
  created: time,
  ...period,
  items: listOf(item),
  trial_end: orNull(time),
  cancel_at: orNull(time),
  cancel_at_period_end: z.boolean().nullish(),
  ended_at: orNull(time),
  pause_collection: z.unknown().optional(),
  pending_update: orNull(
    z.object({ expires_at: orNull(time), subscription_items: z.array(priced).nullish() }),
  ),
  discount: orNull(discountSchema),
  discounts: z.array(discountSchema).nullish(),
  metadata,
});

export function readSubscription(raw: unknown): Reading {
  const subscription = schema.parse(raw);
  const items = subscription.items.data
    .map(({ price, quantity, current_period_start, current_period_end, discounts }) => ({
      price: price.id,
      quantity: price.metered ? 1 : (quantity ?? 1),
      periodStart: current_period_start ?? subscription.current_period_start,
      periodEnd: current_period_end ?? subscription.current_period_end,
      discounted: Boolean(discounts?.length),
    }))
    .sort((a, b) => compareText(a.price, b.price));

  const { pending_update: pending, cancel_at_period_end: endsWithPeriod } = subscription;
  const prices: Price[] = subscription.items.data.map(({ price }) => price);
  const pendingPrices = pending?.subscription_items?.map(({ price }) => price) ?? [];
  const discounts = distinct([...(subscription.discounts ?? []), subscription.discount]);

  const fact: Subscription = {
    kind: "subscription",
    id: subscription.id,
    customer: subscription.customer,
    status: subscription.status,
    currency: subscription.currency ?? prices[0]?.currency ?? null,
    createdAt: subscription.created,
    items,
    trialEnd: subscription.trial_end,
    cancelAt:
      subscription.cancel_at ?? (endsWithPeriod ? earliest(items.map(({ periodEnd }) => periodEnd)) : null),
    endedAt: subscription.ended_at,
    collectionPaused: Boolean(subscription.pause_collection),
    pendingUpdate: pending && {
      prices: pendingPrices.map((price) => price.id),
      expiresAt: pending.expires_at,
    },
    discounts: distinct(discounts.map((discount) => discount.id)),
    metadata: subscription.metadata,
  };
  return {
    facts: [fact, ...prices, ...pendingPrices, ...discounts.flatMap(({ facts }) => facts)],
    whole: !subscription.items.has_more && (items.length > 0 || hasEnded(fact)),
  };
}
