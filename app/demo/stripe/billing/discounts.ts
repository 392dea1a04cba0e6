import type { SandboxCoupon, SandboxCustomer, SandboxDiscount, SandboxSubscription } from "../state/records";
import type { SandboxState } from "../state/sandbox-state";
import { addMonths } from "./calendar";

export function redeemCoupon(
  state: SandboxState,
  coupon: SandboxCoupon,
  customer: SandboxCustomer,
  subscriptionId: string | null,
): SandboxDiscount {
  coupon.timesRedeemed++;
  const discount = state.tables.discount.add({
    object: "discount",
    ...state.newRow("di"),
    coupon,
    customer,
    subscriptionId,
    end: coupon.months === null ? null : addMonths(state.now(), coupon.months),
  });
  state.emit("customer.discount.created", discount);
  return discount;
}

export function dropDiscount(state: SandboxState, subscription: SandboxSubscription): void {
  const { discount } = subscription;
  if (!discount) return;
  state.change("customer.subscription.updated", subscription, () => {
    subscription.discount = null;
  });
  state.emit("customer.discount.deleted", discount);
}

/** Emits no subscription event. The caller emits `created` or `updated` as appropriate. */
export function attachCoupon(
  state: SandboxState,
  subscription: SandboxSubscription,
  coupon: SandboxCoupon,
): void {
  const discount = redeemCoupon(state, coupon, subscription.customer, subscription.id);
  subscription.discount = discount;
  if (discount.end === null) return;
  state.schedule(
    subscription,
    discount.end,
    () => subscription.discount === discount && subscription.endedAt === null,
    () => dropDiscount(state, subscription),
  );
}

export function dropUsedDiscount(state: SandboxState, subscription: SandboxSubscription): void {
  if (subscription.discount?.coupon.duration === "once") dropDiscount(state, subscription);
}
