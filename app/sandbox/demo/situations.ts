// One account in each of the situations that the rules cover, as things stand when the demo opens.
import { DAY } from "~/model/time";
import type { CheckoutOptions } from "../stripe";
import type { Story, Subscriber } from "~/demo/story/timeline";

/** Someone subscribes `since` days ago, and `act` happens `when` days ago. */
export function tale(
  story: Story,
  price: string,
  since: number,
  when: number,
  act: (who: Subscriber) => unknown,
  options?: CheckoutOptions,
) {
  story.at(story.ago(since), async () => {
    const subscriber = await story.subscriber(price, options);
    story.at(story.ago(when), () => act(subscriber));
  });
}

export function scheduleSituations(story: Story): void {
  const { customers, subscriptions, refunds, disputes, checkout } = story.stripe;

  // In grace, past it, and waiting for an upgrade to be paid.
  tale(story, "price_pro", 33.5, 10, ({ customer }) => customers.setCard(customer, "fails"));
  tale(story, "price_team", 38.5, 12, ({ customer }) => customers.setCard(customer, "fails"));
  tale(story, "price_starter", 20, 0.4, ({ customer, subscription }) => {
    customers.setCard(customer, "fails");
    subscriptions.changePrice(subscription, "price_pro", { onlyIfPaid: true });
  });

  // Canceled, and still on Team while its credits last.
  tale(story, "price_team", 24, 4, ({ subscription }) => subscriptions.cancel(subscription));

  tale(story, "price_pro", 21, 5, ({ subscription }) => disputes.open(subscription));
  tale(story, "price_pro", 52, 40, ({ subscription }) => {
    const dispute = disputes.open(subscription);
    story.at(story.ago(27), () => disputes.win(dispute));
  });
  tale(story, "price_pro", 18, 16, (who) => {
    const pack = story.checkOut(who, "price_pack", { withInvoice: true });
    story.at(story.ago(14), () => refunds.create(pack.id));
  });

  // Bank debits: one cleared, one still on its way.
  for (const daysAgo of [12, 3]) {
    story.at(story.ago(daysAgo), async () => {
      const { id } = story.checkOut(await story.signUp(), "price_pass", { bankDebit: true });
      story.at(story.ago(daysAgo) + 5 * DAY, () => checkout.clearDebit(id));
    });
  }

  // A guest, known only by the Checkout's reference.
  story.at(story.ago(8), async () => {
    const { account, email } = await story.signUp();
    checkout.buy("price_pass", { email, clientReferenceId: account });
  });
}
