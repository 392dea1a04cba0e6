// Customers with a history of daily renewals or of purchases, in the Stripe stand-in.
import type { StripeSandbox } from "~/demo/stripe";
import { DAY, HOUR } from "~/model/time";
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { BENCH_CREDITS_PER_PAYMENT, BENCH_PLANS } from "./catalog";

export const HISTORY_PLANS = {
  ...BENCH_PLANS,
  // A day is about a thirtieth of a month, so each renewal earns one payment's credits.
  pro: { ...BENCH_PLANS.pro, prices: ["price_pro", "price_daily"], credits: { perMonth: 608 } },
  pack: { addon: true, prices: ["price_pack"], credits: { once: BENCH_CREDITS_PER_PAYMENT } },
};

export type History = { account: string; of: "renewals" | "purchases"; payments: number };

const customerOf = (account: string) => `cus_${account}`;

/** Makes one payment a day for each history. The last ones were made half a day ago. */
export function addHistories(stripe: StripeSandbox, histories: History[]): void {
  const end = Date.now() - 12 * HOUR;
  stripe.withoutEvents(() => {
    stripe.catalog.price({ id: "price_daily", name: "Pro by the day", amount: 200, interval: "day" });
    stripe.catalog.price({ id: "price_pack", name: "Pack", amount: 1000, interval: "once" });
    const days = Math.max(...histories.map(({ payments }) => payments));
    stripe.clock.freeze();
    stripe.clock.set(end - days * DAY);
    for (let left = days; left > 0; left--) {
      stripe.advanceTo(end - (left - 1) * DAY);
      for (const { account, of, payments } of histories) {
        const customer = customerOf(account);
        if (payments === left) stripe.customers.create({ id: customer, metadata: { account_id: account } });
        if (of === "renewals" && payments === left) stripe.subscriptions.create(customer, "price_daily");
        if (of === "purchases" && payments >= left) stripe.checkout.buy("price_pack", { customer });
      }
    }
    stripe.advanceTo(Date.now());
  });
  stripe.clock.followRealTime();
}

/**
 * Returns, for each history, the webhook bodies of each of its next payments. The clock is set back afterwards,
 * because PaidUp checks its own against it.
 */
export function continueHistories(stripe: StripeSandbox, histories: History[], days: number): string[][][] {
  const byDay = Array.from({ length: days }, () => {
    stripe.advance(DAY);
    for (const { account, of } of histories)
      if (of === "purchases") stripe.checkout.buy("price_pack", { customer: customerOf(account) });
    const needed = stripe.takeEvents().filter(({ type }) => REQUIRED_EVENT_TYPES.includes(type));
    return needed.map((event) => stripe.signedDelivery(event, "").body);
  });
  stripe.forgetEvents();
  stripe.clock.set(Date.now());
  return histories.map(({ account }) =>
    byDay.map((bodies) => bodies.filter((body) => body.includes(`"${customerOf(account)}"`))),
  );
}
