// For its last hours PaidUp also watches the sample app, where a bad deploy locks some payers out.
import type { SampleApp } from "~/demo/sample-app";
import { configText } from "~/demo/story/catalog";
import type { Story } from "~/demo/story/timeline";

export function scheduleWatching(story: Story): void {
  const { stage, stripe, app, neighbours } = story;
  story.at(story.ago(0, 4.5), async () => {
    await stage.reconcile();
    await fillUsers(story, app);
    await stage.restart({ config: configText({ repair: "none", withOldStarter: true, app, neighbours }) });
    await stage.reconcile();
  });

  const pays = (hoursAgo: number, price: string) =>
    story.at(story.ago(0, hoursAgo), async () => {
      const { account, name, email } = await story.signUp();
      const customer = stripe.customers.create({ name, email });
      app.users.add({ id: account, email, customer, plan: "free" });
      story.checkOut({ account, name, email, customer }, price);
    });
  const deploy = (hoursAgo: number, fault: SampleApp["fault"]) =>
    story.at(story.ago(0, hoursAgo), () => {
      app.fault = fault;
    });
  pays(4, "price_pro");
  deploy(3.5, "silent");
  pays(3.2, "price_pro");
  pays(2.6, "price_team");
  pays(2.1, "price_starter");
  deploy(2, "none");
  pays(1.5, "price_starter");
}

/** The app as its own billing code has kept it: right, but for one plan that someone once set by hand. */
async function fillUsers({ stage }: Story, app: SampleApp): Promise<void> {
  const users = await stage.services.db.read
    .selectFrom("accounts")
    .innerJoin("entitlements", "entitlements.account_id", "accounts.id")
    .leftJoin("links", (join) =>
      join.onRef("links.account_id", "=", "accounts.id").on("payer", "like", "cus%"),
    )
    .select(({ fn }) => ["id", "email", "plan", fn.min<string | null>("payer").as("customer")])
    .groupBy(["id", "email", "plan"])
    .orderBy("id")
    .execute();
  const favoured = users.find(({ plan, customer }) => plan === "free" && customer === null);
  for (const user of users) app.users.add(user === favoured ? { ...user, plan: "pro" } : user);
}
