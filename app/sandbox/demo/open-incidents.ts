// What is wrong when the demo opens. Each of these is found by a real run, and each fix really works.

import { MINUTE } from "~/model/time";
import { configText } from "~/demo/story/catalog";
import { tale } from "./situations";
import type { Story } from "~/demo/story/timeline";

export const finalConfig = ({ app, neighbours }: Pick<Story, "app" | "neighbours">) =>
  configText({ repair: "none", withOldStarter: false, app, neighbours });

export function scheduleOpenIncidents(story: Story): void {
  const { stage } = story;
  // From here on runs only report, which leaves the fixing to whoever opens the demo.
  story.at(story.ago(2.4), async () => {
    story.flaky = false;
    await stage.reconcile();
    await stage.restart({
      config: configText({ repair: "none", withOldStarter: true, neighbours: story.neighbours }),
    });
  });

  rolledSecret(story);
  deadEvent(story);
  payersWithNoAccount(story);
  leaks(story);

  // An edit that drops an old price by mistake. The brake holds it.
  story.at(story.ago(0, 1), () => stage.restart({ config: finalConfig(story) }));
  story.at(story.end - 4 * MINUTE, () => stage.reconcile());
}

/** The signing secret was rolled in Stripe, and PaidUp got the new one four hours later. */
function rolledSecret(story: Story): void {
  const { subscriptions } = story.stripe;
  story.at(story.ago(0, 9), () => {
    story.webhooks = "wrong_secret";
  });
  for (const [index, price] of ["price_pro", "price_team", "price_pro_eur"].entries()) {
    story.at(story.ago(0, 8.5 - index), () => story.subscriber(price));
  }
  tale(story, "price_starter", 17, 7 / 24, ({ subscription }) =>
    subscriptions.changePrice(subscription, "price_pro"),
  );
  tale(story, "price_pro", 25, 6 / 24, ({ subscription }) => subscriptions.cancel(subscription));
  story.at(story.ago(0, 5), () => {
    story.webhooks = "working";
  });
}

/** For some hours the key could not read Checkouts, so a pass was paid for and its event was given up. */
function deadEvent(story: Story): void {
  const { forbidden } = story.stripe.faults;
  story.at(story.ago(1, 8), async () => {
    forbidden.add("checkout/sessions");
    story.checkOut(await story.signUp(), "price_pass");
  });
  story.at(story.ago(1, 2), () => forbidden.clear());
}

/** They paid through a payment link, which says nothing of their account. */
function payersWithNoAccount(story: Story): void {
  const { checkout, customers } = story.stripe;
  for (const [daysAgo, price] of [
    [4, "price_pro"],
    [1.5, "price_pro_yearly"],
  ] as const) {
    story.at(story.ago(daysAgo), async () => {
      const { name, email } = await story.signUp();
      checkout.buy(price, { customer: customers.create({ name, email }) });
    });
  }
  story.at(story.ago(3), () => {
    checkout.buy("price_starter", {
      customer: customers.create({ email: "accounts-payable@agency.example.com" }),
    });
  });
  story.at(story.ago(2), () => story.subscriber("price_holiday"));
}

function leaks(story: Story): void {
  const { subscriptions, refunds } = story.stripe;
  tale(story, "price_starter", 40, 9, (who) => story.checkOut(who, "price_pro"));
  tale(story, "price_team", 13, 6, ({ subscription }) => refunds.create(subscription));
  tale(story, "price_pro", 55, 20, ({ subscription }) => subscriptions.pauseCollection(subscription));
  tale(story, "price_pro", 28, 3, async ({ customer }) =>
    story.checkOut({ ...(await story.signUp()), customer }, "price_pack"),
  );
}
