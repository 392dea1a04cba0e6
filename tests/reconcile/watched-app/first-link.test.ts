import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { DAY } from "~/model/time";
import { loadLeakHistory } from "~/reports/leaks/queries";
import { loadOverview } from "~/ui/overview/overview.server";
import { loadSetupProgress } from "~/ui/setup/first-run.server";
import { buildTestConfigText, createHarness, temporaryFolder } from "../../support/harness";

test("once the app is connected, only the payer whom it locks out is stuck, or ever was", async () => {
  const harness = await createHarness();
  const { customers, subscriptions } = harness.stripe;
  const database = join(temporaryFolder(), "app.db");
  const app = new Sqlite(database).exec("create table users (id, stripe_customer_id, plan)");
  for (const [id, plan] of ["pro", "pro", "free"].entries()) {
    const customer = customers.create();
    subscriptions.create(customer, "price_pro");
    app.prepare("insert into users values (?, ?, ?)").run(`u${id}`, customer, plan);
  }
  app.close();
  harness.stripe.advance(DAY);
  const observe = async () => {
    await harness.reconcile();
    const { services } = harness;
    return {
      unidentified: (await loadSetupProgress(services.db.read)).unidentified,
      stuck: (await loadOverview(services)).stuck.count,
      leaks: (await loadLeakHistory(services)).periods.map(({ account }) => account),
    };
  };
  expect(await observe()).toEqual({ unidentified: 3, stuck: 0, leaks: [] });

  await harness.restart({ config: buildTestConfigText({ app: { database, query: "select * from users" } }) });
  harness.stripe.advance(DAY);
  expect(await observe()).toEqual({ unidentified: 0, stuck: 1, leaks: ["u2"] });
});
