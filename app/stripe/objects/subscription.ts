import { z } from "zod";
import { compareText, distinct, earliest } from "~/model/collections";
import { hasEnded, type Price, type Subscription } from "~/model/facts";
import { discountSchema } from "./discount";
import {
  compiledParser,
  idField,
  listField,
  metadataField,
  orNull,
  type ParsedStripeObject,
  payerFields,
  payerIn,
  quantityField,
  referenceField,
  timeField,
} from "./fields";
import { planSchema, priceSchema } from "./price";

/** These fields are on the subscription before `2025-03-31.basil`, and on each item from that version on. */
const period = { current_period_start: orNull(timeField), current_period_end: orNull(timeField) };

const priced = z.union([
  z.object({ price: priceSchema }).transform(({ price }) => ({ price })),
  z.object({ plan: planSchema }).transform(({ plan }) => ({ price: plan })),
]);

const itemFields = {
  ...period,
  quantity: quantityField.nullish(),
  discounts: z.array(z.unknown()).nullish(),
  current_trial: z.object({ trial_offer: referenceField }).nullish().catch(null),
};

const item = z.union([
  z.object({ ...itemFields, price: priceSchema }),
  z
    .object({ ...itemFields, plan: planSchema })
    .transform(({ plan, ...fields }) => ({ price: plan, ...fields })),
]);

const schema = z.object({
  id: idField,
  ...payerFields,
  status: z.string(),
  currency: orNull(z.string()),
  created: timeField,
  ...period,
  items: listField(item),
  trial_end: orNull(timeField),
  cancel_at: orNull(timeField),
  cancel_at_period_end: z.boolean().nullish(),
  ended_at: orNull(timeField),
  collection_method: z.string().nullish(),
  cancellation_details: z.object({ reason: z.string().nullish() }).nullish().catch(null),
  pause_collection: z.unknown().optional(),
  pending_update: orNull(
    z.object({ expires_at: orNull(timeField), subscription_items: z.array(priced).nullish() }),
  ),
  discount: orNull(discountSchema),
  discounts: z.array(discountSchema).nullish(),
  metadata: metadataField,
});

const parsePayer = compiledParser(z.object({ customer: idField }));
const parseFields = compiledParser(schema);

export function parseSubscription(raw: unknown): ParsedStripeObject {
  const subscription = parseFields(raw);
  const { customer } = parsePayer({ customer: payerIn(subscription) });
  const items = subscription.items.data
    .map(({ price, quantity, current_period_start, current_period_end, discounts, current_trial }) => ({
      price: price.id,
      quantity: price.metered ? 1 : (quantity ?? 1),
      periodStart: current_period_start ?? subscription.current_period_start,
      periodEnd: current_period_end ?? subscription.current_period_end,
      discounted: Boolean(discounts?.length),
      ...(current_trial && { trialOffer: current_trial.trial_offer }),
    }))
    .sort((a, b) => compareText(a.price, b.price));

  const { pending_update: pending, cancel_at_period_end: endsWithPeriod } = subscription;
  const prices: Price[] = subscription.items.data.map(({ price }) => price);
  const pendingPrices = pending?.subscription_items?.map(({ price }) => price) ?? [];
  const discounts = distinct([...(subscription.discounts ?? []), subscription.discount]);
  const cancelReason = subscription.status === "canceled" && subscription.cancellation_details?.reason;

  const fact: Subscription = {
    kind: "subscription",
    id: subscription.id,
    customer,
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
    ...(subscription.collection_method === "send_invoice" && { invoiced: true }),
    ...(cancelReason && { cancelReason }),
    ...(subscription.customer_account && { customerAccount: subscription.customer_account }),
  };
  return {
    facts: [fact, ...prices, ...pendingPrices, ...discounts.flatMap(({ facts }) => facts)],
    isComplete: !subscription.items.has_more && (items.length > 0 || hasEnded(fact)),
  };
}
