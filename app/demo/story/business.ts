// The demo's routine activity: sign-ups, upgrades, failed cards, cancellations and credit spends.
import { spendCredits } from "~/billing/credits/credits";
import { DAY } from "~/model/time";
import { isAppError } from "~/platform/errors";
import { type DemoSubscriber, type DemoTimeline, HISTORY_DAYS } from "./timeline";

const SIGN_UPS = 45;
const PLANS = [
  ...Array<string>(5).fill("price_starter"),
  ...Array<string>(6).fill("price_pro"),
  "price_pro_eur",
  "price_pro_yearly",
  "price_team",
];

export function scheduleBusiness(timeline: DemoTimeline): void {
  const { random } = timeline;
  for (let count = 0; count < SIGN_UPS; count++) {
    // The square root puts more sign-ups in recent weeks, so that the business appears to grow.
    const daysAgo = 2.5 + (HISTORY_DAYS - 3) * (1 - Math.sqrt(random.next()));
    timeline.at(timeline.ago(daysAgo), () => addCustomer(timeline));
  }
}

async function addCustomer(timeline: DemoTimeline): Promise<void> {
  const { random, stripe } = timeline;
  if (random.chance(0.3)) {
    const visitor = await timeline.signUp();
    if (random.chance(0.12)) timeline.checkOut(visitor, "price_pass");
    return;
  }

  const price = random.pick(PLANS);
  const trialDays = price === "price_pro" && random.chance(0.3) ? 14 : undefined;
  const subscriber = await timeline.subscriber(price, {
    trialDays,
    coupon: random.chance(0.06) ? "NONPROFIT" : undefined,
  });
  const later = (from: number, to: number, action: () => unknown) => {
    const at = stripe.clock.now() + (from + random.next() * (to - from)) * DAY;
    const isLive = () =>
      ["active", "trialing"].includes(stripe.subscriptions.get(subscriber.subscription).status);
    if (at < timeline.ago(2.5)) timeline.at(at, () => isLive() && action());
  };

  later(0.1, 25, () => spend(timeline, subscriber));
  const { subscription, customer } = subscriber;
  const roll = random.next();
  if (roll < 0.12 && price === "price_starter")
    later(5, 50, () => stripe.subscriptions.changePrice(subscription, "price_pro"));
  else if (roll < 0.16 && price === "price_pro")
    later(15, 50, () => stripe.subscriptions.addItem(subscription, "price_projects", { quantity: 2 }));
  else if (roll < 0.26) later(10, 60, () => stripe.subscriptions.scheduleCancel(subscription));
  else if (roll < 0.32) later(2, 40, () => timeline.checkOut(subscriber, "price_pack"));
  else if (roll < 0.4) later(20, 28, () => stripe.customers.setCard(customer, "fails"));
  // Most customers whose card fails add a new one before Stripe stops retrying.
  if (roll >= 0.32 && roll < 0.38)
    timeline.at(stripe.clock.now() + 33 * DAY, () => stripe.customers.setCard(customer, "works"));
}

async function spend({ harness, random }: DemoTimeline, { account }: DemoSubscriber): Promise<void> {
  const job = `render-${random.between(10_000, 99_999)}`;
  try {
    await spendCredits(harness.services, account, { amount: random.between(1, 12), key: job });
  } catch (error) {
    if (!isAppError(error)) throw error;
  }
}
