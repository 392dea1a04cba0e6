import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { linkByStaff } from "~/billing/accounts/accounts";
import { recordSdkReport } from "~/billing/enforcement/reports";
import { DAY } from "~/model/time";
import { buildChain } from "~/reconcile/status/chain";
import { loadPayerStatus } from "~/reconcile/status/status";
import { buildDigest } from "~/reports/alerts/digest";
import { loadAccountView } from "~/ui/account/account.server";
import { loadOverview } from "~/ui/overview/overview.server";
import { loadSetupProgress } from "~/ui/setup/first-run.server";
import { serveConfig } from "../../support/config-file";
import { buildTestConfigText, createHarness, temporaryFolder } from "../../support/harness";
import { listIntervals } from "../../support/ledger";

/** Three payers of Pro, whom Stripe names only under a key that PaidUp does not know, after the first run. */
async function importPayers() {
  const harness = await createHarness();
  const { customers, subscriptions } = harness.stripe;
  const payers = ["u0", "u1", "u2"].map((member) => customers.create({ metadata: { member } }));
  for (const payer of payers) subscriptions.create(payer, "price_pro");
  harness.stripe.advance(DAY);
  await harness.reconcile();
  const { services } = harness;
  return {
    harness,
    payers,
    observe: async () => ({
      unidentified: (await loadSetupProgress(services.db.read)).unidentified,
      stuck: (await loadOverview(services)).stuck.count,
      leaks: (await listIntervals(services)).map(({ account_id }) => account_id),
    }),
    replyTo: async (account) => (await loadAccountView(services, account, {})).reply,
  };
}

test("until the app is seen, no step is called broken, and the digest says what it leaves out", async () => {
  const { harness, payers, observe } = await importPayers();
  const { services } = harness;
  expect(await observe()).toEqual({ unidentified: 3, stuck: 0, leaks: [] });
  const { steps, technical } = await buildChain(services, await loadPayerStatus(services, payers[0]));
  expect(steps.find(({ name }) => name === "written")).toMatchObject({ state: "unobserved" });
  expect(technical.join(" ")).toContain("paidup init --app");
  expect((await buildDigest(services, 0)).lines.join()).toContain("3 Stripe customers with no account");

  const decision = {
    account: "u0",
    feature: "api",
    allowed: false,
    reason: "unavailable",
    version: 1,
    at: 0,
  };
  await recordSdkReport(services, { key: "shadow", decisions: [{ ...decision, appAllowed: true }] });
  expect(await observe()).toEqual({ unidentified: 3, stuck: 0, leaks: [] });
  await recordSdkReport(services, { key: "enforced", decisions: [decision] });
  expect(await observe()).toEqual({ unidentified: 0, stuck: 3, leaks: [null, null, null] });
});

test("a save that connects the app starts a run, after which only the payer whom it locks out ever was stuck", async () => {
  const { harness, payers, observe, replyTo } = await importPayers();
  const database = join(temporaryFolder(), "app.db");
  const app = new Sqlite(database).exec("create table users (id, stripe_customer_id, plan)");
  for (const [id, plan] of ["pro", "pro", "free"].entries())
    app.prepare("insert into users values (?, ?, ?)").run(`u${id}`, payers[id], plan);
  app.close();

  const server = await serveConfig(harness.services);
  const reconcile = { schedule: "0 3 29 2 *", requestsPerSecond: 100_000 };
  await server.save(buildTestConfigText({ reconcile, app: { database, query: "select * from users" } }));
  await harness.work();
  harness.stripe.advance(DAY / 2);
  expect(await observe()).toEqual({ unidentified: 0, stuck: 1, leaks: ["u2"] });
  expect(await replyTo("u0")).toContain("We checked your account, and you have Pro");
});

test("payers who come to be linked by a metadata key never were locked out", async () => {
  const { harness, observe, replyTo } = await importPayers();
  const server = await serveConfig(harness.services);
  const metadataKeys = ["member", "account_id", "accountId", "user_id", "userId"];
  await server.save(buildTestConfigText({ link: { metadataKeys } }));
  for (const step of [() => harness.work(), () => harness.reconcile()]) {
    await step();
    expect(await observe()).toEqual({ unidentified: 0, stuck: 0, leaks: [] });
    expect(await replyTo("u0")).not.toContain("a fault on our side");
  }
});

test("linking most payers by hand does not make the last one locked out", async () => {
  const { harness, payers, observe } = await importPayers();
  for (const id of [0, 1]) await linkByStaff(harness.services, payers[id], `u${id}`, "admin@example.com");
  expect(await observe()).toEqual({ unidentified: 1, stuck: 0, leaks: [] });
});
