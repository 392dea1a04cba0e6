// The ordinary days: sign-ups, upgrades, failed cards, cancellations, credits spent, and a run each night.
import { spendCredits } from "~/billing/credits/credits";
import { isRefusal } from "~/model/refusal";
import { DAY, HOUR } from "~/model/time";
import { HISTORY_DAYS, type Story, type Subscriber } from "./timeline";

const SIGN_UPS = 250;
const NIGHTLY_RUN_HOUR = 3;
const PLANS = [
  ...Array<string>(5).fill("price_starter"),
  ...Array<string>(6).fill("price_pro"),
  "price_pro_eur",
  "price_pro_yearly",
  "price_team",
];

export function scheduleBusiness(story: Story): void {
  const { random, stage } = story;
  for (let count = 0; count < SIGN_UPS; count++) {
    // The square root puts more of them in the recent weeks: the business is growing.
    const daysAgo = 2.5 + (HISTORY_DAYS - 3) * (1 - Math.sqrt(random.next()));
    story.at(story.ago(daysAgo), () => arrive(story));
  }

  const firstNight = Math.ceil(story.ago(HISTORY_DAYS) / DAY) * DAY + NIGHTLY_RUN_HOUR * HOUR;
  for (let night = firstNight; night < story.end; night += DAY) story.at(night, () => stage.reconcile());
}

async function arrive(story: Story): Promise<void> {
  const { random, stripe } = story;
  if (random.chance(0.3)) {
    const visitor = await story.signUp();
    if (random.chance(0.12)) story.checkOut(visitor, "price_pass");
    return;
  }

  const price = random.pick(PLANS);
  const trialDays = price === "price_pro" && random.chance(0.3) ? 14 : undefined;
  const subscriber = await story.subscriber(price, {
    trialDays,
    coupon: random.chance(0.06) ? "NONPROFIT" : undefined,
  });
  const later = (from: number, to: number, act: () => unknown) => {
    const at = stripe.clock.now() + (from + random.next() * (to - from)) * DAY;
    const isLive = () =>
      ["active", "trialing"].includes(stripe.subscriptions.get(subscriber.subscription).status);
    if (at < story.ago(2.5)) story.at(at, () => isLive() && act());
  };

  later(0.1, 25, () => spend(story, subscriber));
  const { subscription, customer } = subscriber;
  const fate = random.next();
  if (fate < 0.12 && price === "price_starter")
    later(5, 50, () => stripe.subscriptions.changePrice(subscription, "price_pro"));
  else if (fate < 0.16 && price === "price_pro")
    later(15, 50, () => stripe.subscriptions.addItem(subscription, "price_projects", { quantity: 2 }));
  else if (fate < 0.26) later(10, 60, () => stripe.subscriptions.scheduleCancel(subscription));
  else if (fate < 0.32) later(2, 40, () => story.checkOut(subscriber, "price_pack"));
  else if (fate < 0.4) later(20, 28, () => stripe.customers.setCard(customer, "fails"));
  // Most of those whose card fails put in a new one before Stripe gives up.
  if (fate >= 0.32 && fate < 0.38)
    story.at(stripe.clock.now() + 33 * DAY, () => stripe.customers.setCard(customer, "works"));
}

async function spend({ stage, random }: Story, { account }: Subscriber): Promise<void> {
  const job = `render-${random.between(10_000, 99_999)}`;
  try {
    await spendCredits(stage.services, account, { amount: random.between(1, 12), key: job });
  } catch (error) {
    if (!isRefusal(error)) throw error;
  }
}
