import type { SandboxJsonObject } from "../json";
import type {
  SandboxCoupon,
  SandboxDiscount,
  SandboxPrice,
  SandboxProduct,
  SandboxTrialOffer,
} from "../state/records";
import { commonFields, isCurrentVersion, type RenderContext, toStripeSeconds } from "./view";

export function renderProduct(product: SandboxProduct, view: RenderContext): SandboxJsonObject {
  return {
    id: product.id,
    ...commonFields(product, view),
    active: product.active,
    default_price: product.defaultPrice ?? null,
    description: null,
    images: [],
    marketing_features: [],
    metadata: { ...product.metadata },
    name: product.name,
    type: "service",
    updated: toStripeSeconds(product.created),
  };
}

function sharedByPriceAndPlan(price: SandboxPrice, view: RenderContext): SandboxJsonObject {
  return {
    active: price.active,
    ...commonFields(price, view),
    billing_scheme: price.tiers ? "tiered" : "per_unit",
    currency: price.currency,
    metadata: { ...price.metadata },
    nickname: price.nickname,
    product: price.product.id,
    tiers_mode: price.tiers ? price.tiersMode : null,
  };
}

function recurring({ interval, metered }: SandboxPrice): SandboxJsonObject | null {
  if (!interval) return null;
  return {
    interval: interval.unit,
    interval_count: interval.count,
    trial_period_days: null,
    usage_type: metered ? "metered" : "licensed",
  };
}

export function renderPrice(price: SandboxPrice, view: RenderContext): SandboxJsonObject {
  return {
    id: price.id,
    ...sharedByPriceAndPlan(price, view),
    custom_unit_amount: null,
    lookup_key: price.lookupKey,
    recurring: recurring(price),
    tax_behavior: "unspecified",
    transform_quantity: null,
    type: price.interval ? "recurring" : "one_time",
    unit_amount: price.tiers ? null : price.amount,
    unit_amount_decimal: price.tiers ? null : String(price.amount),
  };
}

export function renderPlan(price: SandboxPrice, view: RenderContext): SandboxJsonObject {
  return {
    id: price.id,
    ...sharedByPriceAndPlan(price, view),
    ...recurring(price),
    object: "plan",
    amount: price.tiers ? null : price.amount,
    amount_decimal: price.tiers ? null : String(price.amount),
  };
}

export function renderTiers(price: SandboxPrice): SandboxJsonObject[] | undefined {
  return price.tiers?.map((tier) => ({
    up_to: tier.upTo,
    unit_amount: tier.amount,
    flat_amount: tier.flatAmount ?? null,
  }));
}

export function renderCurrencyOptions(price: SandboxPrice): SandboxJsonObject {
  const amounts = { [price.currency]: price.tiers ? null : price.amount, ...price.otherCurrencies };
  return Object.fromEntries(
    Object.entries(amounts).map(([currency, amount]) => [currency, { unit_amount: amount }]),
  );
}

export function renderTrialOffer(offer: SandboxTrialOffer, view: RenderContext): SandboxJsonObject {
  return {
    id: offer.id,
    object: offer.object,
    active: true,
    duration: { type: "relative", relative: { iterations: offer.iterations } },
    end_behavior: { type: "transition", transition: { price: offer.regularPrice.id } },
    livemode: view.livemode,
    nickname: null,
    price: offer.price.id,
  };
}

export function renderCoupon(coupon: SandboxCoupon, view: RenderContext): SandboxJsonObject {
  return {
    id: coupon.id,
    ...commonFields(coupon, view),
    amount_off: coupon.amountOff,
    currency: coupon.currency,
    duration: coupon.duration,
    duration_in_months: coupon.months,
    max_redemptions: null,
    metadata: {},
    name: coupon.name,
    percent_off: coupon.percentOff,
    redeem_by: null,
    times_redeemed: coupon.timesRedeemed,
    valid: true,
  };
}

export function renderDiscount(discount: SandboxDiscount, view: RenderContext): SandboxJsonObject {
  return {
    id: discount.id,
    object: "discount",
    customer: discount.customer.id,
    end: toStripeSeconds(discount.end),
    promotion_code: null,
    start: toStripeSeconds(discount.created),
    subscription: discount.subscriptionId,
    subscription_item: null,
    ...(isCurrentVersion(view)
      ? { source: { type: "coupon", coupon: discount.coupon.id } }
      : { coupon: renderCoupon(discount.coupon, view) }),
  };
}
