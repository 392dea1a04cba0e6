import { expect, test, vi } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { spendCredits } from "~/billing/credits/credits";
import { loadSettleContext } from "~/billing/settle/load";
import { applyFacts, planApply } from "~/billing/sync/apply";
import { HOUR } from "~/model/time";
import { fetchPayer } from "~/stripe/payer";
import { createHarness } from "../support/harness";

const cause = { kind: "fix" } as const;

/** Reads the payers from Stripe. The plan is made outside any write, where SQLite's connection is read-only. */
async function readAndPlan({ services }, payers) {
  const observations = (await Promise.all(payers.map((payer) => fetchPayer(services.stripe, payer)))).flat();
  const sources = [{ observations, cause }];
  const plan = await planApply(
    services.db.read,
    await loadSettleContext(services.db.read, services),
    sources,
    [],
  );
  const apply = () => services.db.write((tx) => applyFacts(tx, services, sources));
  return { results: plan.settle.results, apply };
}

test("a plan moves a payer and its unspent credits to a new account, and stores nothing until it is committed", async () => {
  const harness = await createHarness({ link: { byEmail: true } });
  await saveAccount(harness.services, "personal", { email: "ada@example.com" }, "api");
  const payer = harness.stripe.customers.create({ email: "ada@example.com" });
  harness.stripe.subscriptions.create(payer, "price_pro");
  await harness.deliver();
  await spendCredits(harness.services, "personal", { amount: 5, key: "job" });
  harness.stripe.customers.update(payer, { metadata: { account_id: "workspace" } });

  const { results, apply } = await readAndPlan(harness, [payer]);
  expect(results.map(({ account, after, credits }) => [account, after.plan, credits.balance])).toEqual([
    ["personal", "free", 0],
    ["workspace", "pro", 15],
  ]);
  expect(await harness.entitlement("personal")).toMatchObject({ plan: "pro", credits: 15 });
  await expect(harness.entitlement("workspace")).rejects.toThrow("There is no account");

  await apply();
  expect(await harness.entitlement("personal")).toMatchObject({ plan: "free", credits: 0 });
  expect(await harness.entitlement("workspace")).toMatchObject({ plan: "pro", credits: 15 });
});

test("an unlinked payer is suggested the account that another payer with its email joins in the same plan", async () => {
  const harness = await createHarness();
  const linked = harness.customer("ada");
  const second = harness.customer("ada", { metadata: {} });
  harness.stripe.subscriptions.create(second, "price_pro");

  await (await readAndPlan(harness, [linked, second])).apply();
  expect(await harness.findings()).toMatchObject([
    { kind: "unlinked_payer", payer: second, evidence: { suggestedAccount: "ada" } },
  ]);
});

test.each([
  ["dry_run", { preview: 12 }],
  ["full", { held: 12 }],
])("a %s run that applies none of its revocations rolls back no write", async (kind, changes) => {
  const harness = await createHarness();
  const subscriptions = Array.from({ length: 12 }, (_, index) => harness.subscribe(`user${index}`));
  await harness.reconcile();
  harness.stripe.advance(HOUR);
  harness.stripe.withoutEvents(() => subscriptions.map((id) => harness.stripe.subscriptions.cancel(id)));

  const write = vi.spyOn(harness.services.db, "write");
  expect((await harness.reconcile(kind)).report.changes).toMatchObject(changes);
  expect(new Set(write.mock.settledResults.map(({ type }) => type))).toEqual(new Set(["fulfilled"]));
});
