// The incidents that are open when the demo starts. A real run finds each one, and each fix really works.

import { MINUTE } from "~/model/time";
import { buildDemoConfig } from "./catalog";
import { scheduleMoneyIncidents } from "./money-incidents";
import { scheduleSubscriberAction } from "./situations";
import type { DemoTimeline } from "./timeline";

export const finalConfig = ({ app, mocks }: Pick<DemoTimeline, "app" | "mocks">) =>
  buildDemoConfig({ repair: "none", withOldStarter: false, app, mocks });

export function scheduleOpenIncidents(timeline: DemoTimeline): void {
  const { harness } = timeline;
  // From this point runs only report, so that the demo's user can apply the fixes.
  timeline.at(timeline.ago(2.4), async () => {
    timeline.flaky = false;
    await harness.reconcile("catch_up");
    await harness.restart({
      config: buildDemoConfig({ repair: "none", withOldStarter: true, mocks: timeline.mocks }),
    });
  });

  scheduleRolledSecret(timeline);
  scheduleDeadEvent(timeline);
  scheduleUnlinkedPayers(timeline);
  scheduleLeaks(timeline);
  scheduleMoneyIncidents(timeline);

  // A config edit that drops an old price by mistake. The brake holds the new catalog.
  timeline.at(timeline.ago(0, 1), () => harness.restart({ config: finalConfig(timeline) }));
  timeline.at(timeline.end - 4 * MINUTE, () => harness.reconcile());
}

/** The signing secret was rolled in Stripe, and PaidUp got the new one four hours later. */
function scheduleRolledSecret(timeline: DemoTimeline): void {
  const { subscriptions } = timeline.stripe;
  timeline.at(timeline.ago(0, 9), () => {
    timeline.webhooks = "wrong_secret";
  });
  for (const [index, price] of ["price_pro", "price_team", "price_pro_eur"].entries()) {
    timeline.at(timeline.ago(0, 8.5 - index), () => timeline.subscriber(price));
  }
  scheduleSubscriberAction(timeline, "price_starter", 17, 7 / 24, ({ subscription }) =>
    subscriptions.changePrice(subscription, "price_pro"),
  );
  scheduleSubscriberAction(timeline, "price_pro", 25, 6 / 24, ({ subscription }) =>
    subscriptions.cancel(subscription),
  );
  timeline.at(timeline.ago(0, 5), () => {
    timeline.webhooks = "working";
  });
}

/** For some hours the key could not read Checkouts, so the event for a paid pass ran out of retries. */
function scheduleDeadEvent(timeline: DemoTimeline): void {
  const { forbidden } = timeline.stripe.faults;
  timeline.at(timeline.ago(1, 8), async () => {
    forbidden.add("checkout/sessions");
    timeline.checkOut(await timeline.signUp(), "price_pass");
  });
  timeline.at(timeline.ago(1, 2), () => forbidden.clear());
}

/** Customers who paid through a payment link, which does not name their account. */
function scheduleUnlinkedPayers(timeline: DemoTimeline): void {
  const { checkout, customers } = timeline.stripe;
  for (const [daysAgo, price] of [
    [4, "price_pro"],
    [1.5, "price_pro_yearly"],
  ] as const) {
    timeline.at(timeline.ago(daysAgo), async () => {
      const { name, email } = await timeline.signUp();
      checkout.buy(price, { customer: customers.create({ name, email }) });
    });
  }
  timeline.at(timeline.ago(3), () => {
    checkout.buy("price_starter", {
      customer: customers.create({ email: "accounts-payable@agency.example.com" }),
    });
  });
  timeline.at(timeline.ago(2), () => timeline.subscriber("price_holiday"));
}

function scheduleLeaks(timeline: DemoTimeline): void {
  const { subscriptions, refunds } = timeline.stripe;
  scheduleSubscriberAction(timeline, "price_starter", 40, 9, (subscriber) =>
    timeline.checkOut(subscriber, "price_pro"),
  );
  scheduleSubscriberAction(timeline, "price_team", 13, 6, ({ subscription }) => refunds.create(subscription));
  scheduleSubscriberAction(timeline, "price_pro", 55, 20, ({ subscription }) =>
    subscriptions.pauseCollection(subscription),
  );
  scheduleSubscriberAction(timeline, "price_pro", 28, 3, async ({ customer }) =>
    timeline.checkOut({ ...(await timeline.signUp()), customer }, "price_pack"),
  );
}
