import { expect, test } from "vitest";
import { linkByStaff, saveAccount } from "~/billing/accounts/accounts";
import { spendCredits } from "~/billing/credits/credits";
import { unlinkPayer } from "~/billing/links/unlink";
import { MINUTE } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import { createWatchedHarness } from "../reconcile/watched-app/support";
import { createHarness } from "../support/harness";

const unlink = (harness, payer, account) =>
  unlinkPayer(harness.services, { payer, account }, { reason: "The wrong workspace" }, "ada");

async function wronglyLinked(config = {}, fields = {}) {
  const harness = await createHarness(config);
  await saveAccount(harness.services, "wrong", { email: "wrong@example.com" }, "api");
  const payer = harness.customer("wrong", fields);
  const subscription = harness.stripe.subscriptions.create(payer, "price_pro");
  await harness.deliver();
  await spendCredits(harness.services, "wrong", { amount: 5, key: "job" });
  await unlink(harness, payer, "wrong");
  return { harness, payer, subscription };
}

test.each([
  ["metadata", {}, {}],
  ["an email", { link: { byEmail: true } }, { metadata: {} }],
])("a link made by %s stays removed through runs, and is not suggested", async (_, config, fields) => {
  const { harness, payer } = await wronglyLinked(config, fields);
  await harness.runFor(MINUTE);
  await harness.reconcile();

  expect(await harness.entitlement("wrong")).toMatchObject({ plan: "free", credits: 0 });
  const findings = await harness.findings();
  expect(findings).toMatchObject([{ kind: "unlinked_payer", payer }]);
  expect(findings[0].evidence.suggestedAccount).toBeUndefined();
  const { data } = await listAudit(harness.services.db.read, { action: "account.unlinked" }, {});
  expect(data).toMatchObject([{ actor: "ada", account: "wrong", subject: payer, details: { credits: 15 } }]);
});

test("unspent credits go to the next account, however often the customer moves", async () => {
  const { harness, payer } = await wronglyLinked();
  await linkByStaff(harness.services, payer, "right", "ada");
  await harness.reconcile();
  expect(await harness.entitlement("right")).toMatchObject({ plan: "pro", credits: 15 });
  expect(await harness.findings()).toEqual([]);

  await unlink(harness, payer, "right");
  await linkByStaff(harness.services, payer, "wrong", "ada");
  await harness.reconcile();
  expect((await harness.entitlement("right")).credits).toBe(0);
  expect((await harness.entitlement("wrong")).credits).toBe(15);
});

test("a refund while the payer is unlinked still claws back its credits", async () => {
  const { harness, payer, subscription } = await wronglyLinked();
  harness.stripe.refunds.create(subscription);
  await harness.deliver();
  await linkByStaff(harness.services, payer, "right", "ada");
  expect((await harness.entitlement("right")).credits).toBe(0);
});

test("the API cannot restore a removed link, and a link cannot be removed twice", async () => {
  const { harness, payer } = await wronglyLinked();
  const save = () => saveAccount(harness.services, "wrong", { stripeCustomerId: payer }, "api");
  await expect(save()).rejects.toThrow("only staff can link it again");
  await expect(save()).rejects.toThrow("only staff can link it again");
  await expect(unlink(harness, payer, "wrong")).rejects.toThrow("is not linked to this account");
});

test("the app's customer column does not restore the link", async () => {
  let payer = "";
  const { harness } = await createWatchedHarness({}, (app, stripe) => {
    payer = app.add(1, "pro");
    stripe.subscriptions.create(payer, "price_pro");
  });
  await unlink(harness, payer, "1");
  await harness.reconcile();
  expect((await harness.entitlement("1")).plan).toBe("free");
});
