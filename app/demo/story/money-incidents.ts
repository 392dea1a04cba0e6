// Customers whose subscription's status does not say what they have paid.

import { scheduleSubscriberAction } from "./situations";
import type { DemoTimeline } from "./timeline";

export function scheduleMoneyIncidents(timeline: DemoTimeline): void {
  scheduleUnpaidInvoices(timeline);
  const { catalog, customers, subscriptions, invoices, refunds, payments } = timeline.stripe;
  catalog.price({ id: "price_pro_lifetime", product: "prod_pro", amount: 99_000, interval: "once" });
  catalog.price({ id: "price_team_yearly", product: "prod_team", amount: 199_000, interval: "year" });

  // A yearly payer whose upgrade was declined, and who keeps Pro.
  scheduleSubscriberAction(timeline, "price_pro_yearly", 70, 4, ({ customer, subscription }) => {
    customers.setCard(customer, "fails");
    subscriptions.changePrice(subscription, "price_team_yearly");
  });

  // Stripe canceled after the last retry, and the customer then paid the invoice.
  scheduleSubscriberAction(timeline, "price_pro", 50, 25, ({ customer, subscription }) => {
    customers.setCard(customer, "fails");
    timeline.at(timeline.ago(2.7), () => {
      customers.setCard(customer, "works");
      invoices.pay(subscription);
    });
  });

  scheduleSubscriberAction(timeline, "price_pro", 75, 35, (subscriber) =>
    timeline.checkOut(subscriber, "price_pro_lifetime"),
  );
  scheduleSubscriberAction(timeline, "price_starter", 22, 11, (subscriber) => {
    const { id } = timeline.checkOut(subscriber, { price: "price_pack", quantity: 10 });
    timeline.at(timeline.ago(4), () => refunds.create(id, { amount: 9 * 1500 }));
  });

  timeline.at(timeline.ago(55), () => timeline.subscriber("price_pro", { coupon: "FRIEND" }));

  timeline.at(timeline.ago(6), async () => {
    payments.create({ customer: await createCustomer(timeline), amount: 30_000 });
  });
}

async function createCustomer(timeline: DemoTimeline, card?: "debit"): Promise<string> {
  const { account, name, email } = await timeline.signUp();
  return timeline.stripe.customers.create({ name, email, card, metadata: { account_id: account } });
}

function scheduleUnpaidInvoices(timeline: DemoTimeline): void {
  const { catalog, customers, subscriptions, invoices } = timeline.stripe;
  timeline.at(timeline.ago(19), async () => {
    const subscription = subscriptions.create(await createCustomer(timeline, "debit"), "price_pro_yearly");
    timeline.at(timeline.ago(15), () => invoices.failDebit(subscription));
  });
  scheduleSubscriberAction(timeline, "price_pro", 72, 60, ({ customer }) =>
    customers.setTaxLocation(customer, "invalid"),
  );
  timeline.at(timeline.ago(42), async () => {
    subscriptions.create(await createCustomer(timeline), "price_team_yearly", { daysUntilDue: 30 });
  });

  // One-off invoices that are current, and about seven and eleven weeks past due.
  catalog.price({ id: "price_workshop", name: "Onboarding workshop", amount: 60_000, interval: "once" });
  for (const daysAgo of [8, 62, 88]) {
    timeline.at(timeline.ago(daysAgo), async () => {
      invoices.create(await createCustomer(timeline), "price_workshop", { daysUntilDue: 14 });
    });
  }
}
