// In the demo's last hours, PaidUp also watches the sample app, where a bad deploy locks some payers out.
import { loadSettleContext } from "~/billing/settle/load";
import { expectedAppValues } from "~/model/app/values";
import { toIso } from "~/model/time";
import { loadComparisons } from "~/reconcile/watched-app/comparisons";
import type { SampleApp } from "../sample-app";
import { buildDemoConfig } from "./catalog";
import { scheduleTeams } from "./teams";
import type { DemoTimeline } from "./timeline";

export function scheduleWatching(timeline: DemoTimeline): void {
  const { harness, stripe, app, mocks } = timeline;
  const faults = scheduleTeams(timeline);
  timeline.at(timeline.ago(0, 4.5), async () => {
    await fillUsers(timeline, app);
    for (const plantFault of faults) plantFault();
    await harness.restart({ config: buildDemoConfig({ repair: "none", withOldStarter: true, app, mocks }) });
    await harness.reconcile();
  });

  const schedulePayment = (hoursAgo: number, price: string) =>
    timeline.at(timeline.ago(0, hoursAgo), async () => {
      const { account, name, email } = await timeline.signUp();
      const customer = stripe.customers.create({ name, email });
      app.users.add({ id: account, email, customer, plan: "free" });
      timeline.checkOut({ account, name, email, customer }, price);
    });
  const scheduleDeploy = (hoursAgo: number, fault: SampleApp["fault"]) =>
    timeline.at(timeline.ago(0, hoursAgo), () => {
      app.fault = fault;
    });
  schedulePayment(4, "price_pro");
  scheduleDeploy(3.5, "silent");
  schedulePayment(3.2, "price_pro");
  schedulePayment(2.6, "price_team");
  schedulePayment(2.1, "price_starter");
  scheduleDeploy(2, "none");
  schedulePayment(1.5, "price_starter");
}

/** Fills the app's users table with the correct plans, except for one user who was given Pro by hand. */
async function fillUsers({ harness }: DemoTimeline, app: SampleApp): Promise<void> {
  const users = await harness.services.db.read
    .selectFrom("accounts")
    .innerJoin("entitlements", "entitlements.account_id", "accounts.id")
    .leftJoin("links", (join) =>
      join.onRef("links.account_id", "=", "accounts.id").on("links.payer", "like", "cus%"),
    )
    .leftJoin("link_shares", "link_shares.account_id", "accounts.id")
    .select(({ fn }) => [
      "id",
      "email",
      "plan",
      fn.min<string | null>(fn.coalesce("links.payer", "link_shares.payer")).as("customer"),
    ])
    .groupBy(["id", "email", "plan"])
    .orderBy("id")
    .execute();
  const manuallyUpgraded = users.find(({ plan, customer }) => plan === "free" && customer === null);
  for (const user of users) app.users.add(user === manuallyUpgraded ? { ...user, plan: "pro" } : user);

  const { services } = harness;
  const context = await loadSettleContext(services.db.read, services);
  const ids = users.map(({ id }) => id);
  for (const comparison of await loadComparisons(services.db.read, ids, context)) {
    const { plan, quantity, periodEnd, addons } = expectedAppValues(comparison, context.catalog, context.now);
    const seats = plan === "business" && { seats: quantity, paid_until: toIso(periodEnd) };
    app.users.setTerms(comparison.account, { addons: addons.join(), ...seats });
  }
}
