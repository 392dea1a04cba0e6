// What every benchmark sells, and to whom.
import { DAY } from "~/model/time";
import { MovableClock, StripeSandbox } from "~/sandbox/stripe";

export const API_KEY = "pu_bench_0123456789abcdef";
export const WEBHOOK_SECRET = "whsec_bench";
export const CREDITS_PER_PAYMENT = 20;

export const PLANS = {
  free: { default: true, features: { view: true, projects: 1 } },
  pro: {
    prices: ["price_pro"],
    features: { view: true, export: true, projects: 10 },
    credits: { perMonth: CREDITS_PER_PAYMENT },
  },
};

/** Less than a month, so that each has one invoice, and a day has as many as renewals would bring. */
const SIGN_UP_SPAN_MS = 27 * DAY;

export const accountOf = (n: number) => `user_${n}`;
export const emailOf = (n: number) => `person${n}@example.com`;

export function subscribe(stripe: StripeSandbox, n: number, { startsIncomplete = false } = {}): string {
  const details = { email: emailOf(n), name: `Person ${n}`, metadata: { account_id: accountOf(n) } };
  return stripe.subscriptions.create(stripe.customers.create(details), "price_pro", { startsIncomplete });
}

/** A Stripe account whose subscribers signed up evenly over the last weeks, with its clock at the real time. */
export function createShop(subscribers: number): StripeSandbox {
  const now = Date.now();
  const stripe = new StripeSandbox({ clock: new MovableClock(now - SIGN_UP_SPAN_MS), seed: "bench" });
  stripe.withoutEvents(() => {
    stripe.catalog.price({ id: "price_pro", name: "Pro", amount: 4900 });
    for (let n = 0; n < subscribers; n++) {
      stripe.advanceTo(Math.floor(now - SIGN_UP_SPAN_MS * (1 - n / subscribers)));
      subscribe(stripe, n);
    }
    stripe.advanceTo(Date.now());
  });
  stripe.clock.followRealTime();
  return stripe;
}
