import { expect, test } from "vitest";
import { linkByStaff, saveAccount } from "~/billing/accounts/accounts";
import { spendCredits } from "~/billing/credits/credits";
import { unlinkPayer } from "~/accounts/unlink";
import { listAudit } from "~/platform/audit/trail";
import { MINUTE } from "~/model/time";
import { createWorld } from "../support/harness";
import { createWatchedWorld } from "../reconcile/watched-app/support";

const unlink = (world, payer, account) =>
  unlinkPayer(world.services, { payer, account }, { reason: "The wrong workspace" }, "ada");

async function wronglyLinked(config = {}, fields = {}) {
  const world = await createWorld(config);
  await saveAccount(world.services, "wrong", { email: "wrong@example.com" }, "api");
  const payer = world.customer("wrong", fields);
  const subscription = world.stripe.subscriptions.create(payer, "price_pro");
  await world.deliver();
  await spendCredits(world.services, "wrong", { amount: 5, key: "job" });
  await unlink(world, payer, "wrong");
  return { world, payer, subscription };
}

test.each([
  ["metadata", {}, {}],
  ["an email", { link: { byEmail: true } }, { metadata: {} }],
])("a link made by %s stays undone through runs, and is not suggested", async (_, config, fields) => {
  const { world, payer } = await wronglyLinked(config, fields);
  await world.liveFor(MINUTE);
  await world.reconcile();

  expect(await world.entitlement("wrong")).toMatchObject({ plan: "free", credits: 0 });
  const findings = await world.findings();
  expect(findings).toMatchObject([{ kind: "unlinked_payer", payer }]);
  expect(findings[0].evidence.suggestedAccount).toBeUndefined();
  const { data } = await listAudit(world.services.db.read, { action: "account.unlinked" }, {});
  expect(data).toMatchObject([{ actor: "ada", account: "wrong", subject: payer, details: { credits: 15 } }]);
});

test("what was unspent goes to the next account, however often the customer moves", async () => {
  const { world, payer } = await wronglyLinked();
  await linkByStaff(world.services, payer, "right", "ada");
  await world.reconcile();
  expect(await world.entitlement("right")).toMatchObject({ plan: "pro", credits: 15 });
  expect(await world.findings()).toEqual([]);

  await unlink(world, payer, "right");
  await linkByStaff(world.services, payer, "wrong", "ada");
  await world.reconcile();
  expect((await world.entitlement("right")).credits).toBe(0);
  expect((await world.entitlement("wrong")).credits).toBe(15);
});

test("a refund while it has no account still takes its credits back", async () => {
  const { world, payer, subscription } = await wronglyLinked();
  world.stripe.refunds.create(subscription);
  await world.deliver();
  await linkByStaff(world.services, payer, "right", "ada");
  expect((await world.entitlement("right")).credits).toBe(0);
});

test("the API cannot restore the link, and it cannot be undone twice", async () => {
  const { world, payer } = await wronglyLinked();
  const save = () => saveAccount(world.services, "wrong", { stripeCustomerId: payer }, "api");
  await expect(save()).rejects.toThrow("only staff can link it again");
  await expect(save()).rejects.toThrow("only staff can link it again");
  await expect(unlink(world, payer, "wrong")).rejects.toThrow("is not linked to this account");
});

test("the app's customer column does not restore the link", async () => {
  let payer = "";
  const { world } = await createWatchedWorld({}, (app, stripe) => {
    payer = app.add(1, "pro");
    stripe.subscriptions.create(payer, "price_pro");
  });
  await unlink(world, payer, "1");
  await world.reconcile();
  expect((await world.entitlement("1")).plan).toBe("free");
});
