import type { Coupon, Customer, Discount, Subscription } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { addMonths } from "./calendar";

export function redeem(
  world: World,
  coupon: Coupon,
  customer: Customer,
  subscriptionId: string | null,
): Discount {
  coupon.timesRedeemed++;
  const discount = world.tables.discount.add({
    object: "discount",
    ...world.newRow("di"),
    coupon,
    customer,
    subscriptionId,
    end: coupon.months === null ? null : addMonths(world.now(), coupon.months),
  });
  world.emit("customer.discount.created", discount);
  return discount;
}

export function dropDiscount(world: World, subscription: Subscription): void {
  const { discount } = subscription;
  if (!discount) return;
  world.change("customer.subscription.updated", subscription, () => {
    subscription.discount = null;
  });
  world.emit("customer.discount.deleted", discount);
}

/** Makes no event about the subscription: the caller knows whether it is new or changed. */
export function attachCoupon(world: World, subscription: Subscription, coupon: Coupon): void {
  const discount = redeem(world, coupon, subscription.customer, subscription.id);
  subscription.discount = discount;
  if (discount.end === null) return;
  world.schedule(
    subscription,
    discount.end,
    () => subscription.discount === discount && subscription.endedAt === null,
    () => dropDiscount(world, subscription),
  );
}

export function dropUsedDiscount(world: World, subscription: Subscription): void {
  if (subscription.discount?.coupon.duration === "once") dropDiscount(world, subscription);
}
