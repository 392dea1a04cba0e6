// The plans and subscribers that every benchmark uses.
import { MovableClock, StripeSandbox } from "~/demo/stripe";
import { DAY } from "~/model/time";

export const BENCH_API_KEY = "pu_bench_0123456789abcdef";
export const BENCH_WEBHOOK_SECRET = "whsec_bench";
export const BENCH_CREDITS_PER_PAYMENT = 20;

export const BENCH_PLANS = {
  free: { default: true, features: { view: true, projects: 1 } },
  pro: {
    prices: ["price_pro"],
    features: { view: true, export: true, projects: 10 },
    credits: { perMonth: BENCH_CREDITS_PER_PAYMENT },
  },
};

/**
 * Less than a month, so that each subscriber has one invoice and each day has about as many invoices as
 * renewals would produce.
 */
const SIGN_UP_SPAN_MS = 27 * DAY;

export const benchAccountId = (n: number) => `user_${n}`;
export const benchEmail = (n: number) => `person${n}@example.com`;

export function addBenchSubscriber(
  stripe: StripeSandbox,
  n: number,
  { startsIncomplete = false } = {},
): string {
  const details = { email: benchEmail(n), name: `Person ${n}`, metadata: { account_id: benchAccountId(n) } };
  return stripe.subscriptions.create(stripe.customers.create(details), "price_pro", { startsIncomplete });
}

/**
 * Creates a Stripe stand-in whose subscribers signed up evenly over the last weeks. Its clock follows real
 * time.
 */
export function createBenchStripe(subscribers: number): StripeSandbox {
  const now = Date.now();
  const stripe = new StripeSandbox({ clock: new MovableClock(now - SIGN_UP_SPAN_MS), seed: "bench" });
  stripe.withoutEvents(() => {
    stripe.catalog.price({ id: "price_pro", name: "Pro", amount: 4900 });
    for (let n = 0; n < subscribers; n++) {
      stripe.advanceTo(Math.floor(now - SIGN_UP_SPAN_MS * (1 - n / subscribers)));
      addBenchSubscriber(stripe, n);
    }
    stripe.advanceTo(Date.now());
  });
  stripe.clock.followRealTime();
  return stripe;
}
