import { expect, test, vi } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { DAY, MINUTE } from "~/model/time";
import { createHarness } from "../support/harness";

const plans = (harness, ...accounts) =>
  Promise.all(accounts.map(async (account) => (await harness.check(account, "view")).plan));

test("a link by email is replaced by the account that the Checkout names", async () => {
  const harness = await createHarness({ link: { byEmail: true } });
  await saveAccount(harness.services, "personal", { email: "ada@example.com" }, "api");
  const customer = harness.stripe.customers.create({ email: "ada@example.com" });
  harness.stripe.checkout.buy("price_pro", { customer, clientReferenceId: "workspace" });
  for (const event of harness.stripe.takeEvents()) await harness.deliver([event]);
  await harness.runFor(MINUTE);
  expect([await plans(harness, "personal", "workspace"), await harness.findings()]).toEqual([
    ["free", "pro"],
    [],
  ]);
  expect([
    (await harness.entitlement("personal")).credits,
    (await harness.entitlement("workspace")).credits,
  ]).toEqual([0, 20]);
});

test("a link by email is replaced by a link made through the API", async () => {
  const harness = await createHarness({ link: { byEmail: true } });
  await saveAccount(harness.services, "personal", { email: "ada@example.com" }, "api");
  const stripeCustomerId = harness.stripe.customers.create({ email: "ada@example.com" });
  harness.stripe.subscriptions.create(stripeCustomerId, "price_pro");
  await harness.deliver();
  await saveAccount(harness.services, "workspace", { stripeCustomerId }, "api");
  expect(await plans(harness, "personal", "workspace")).toEqual(["free", "pro"]);
});

test.each([false, true])(
  "the customer's metadata beats a reference, whichever arrives first (reversed: %s)",
  async (reversed) => {
    const harness = await createHarness();
    harness.stripe.faults.down = true;
    harness.stripe.checkout.buy("price_pro", { customer: harness.customer("ada"), clientReferenceId: "eve" });
    const events = harness.stripe.takeEvents();
    for (const event of reversed ? events.reverse() : events) await harness.deliver([event]);
    await harness.runFor(MINUTE);
    expect([await plans(harness, "ada"), (await harness.check("eve", "api")).allowed]).toEqual([
      ["pro"],
      false,
    ]);
    expect(await harness.findings()).toMatchObject([{ kind: "link_conflict" }]);
  },
);

test("metadata that is added later moves nothing", async () => {
  const harness = await createHarness();
  const { customer } = harness.stripe.checkout.buy("price_pro", { clientReferenceId: "ada" });
  await harness.runFor(DAY);
  harness.stripe.customers.update(customer, { metadata: { account_id: "eve" } });
  await harness.runFor(MINUTE);
  expect([await plans(harness, "ada", "eve"), await harness.findings()]).toMatchObject([
    ["pro", null],
    [{ kind: "link_conflict" }],
  ]);
});

test("linking a customer that has had no events reads it from Stripe", async () => {
  const harness = await createHarness();
  await harness.reconcile();
  const stripeCustomerId = harness.stripe.customers.create();
  harness.stripe.subscriptions.create(stripeCustomerId, "price_pro");
  harness.stripe.forgetEvents();
  await saveAccount(harness.services, "ada", { stripeCustomerId }, "api");
  await harness.runFor(MINUTE);
  expect(await plans(harness, "ada")).toEqual(["pro"]);
});

test("saving an account as it already is writes nothing, and any difference is saved", async () => {
  const harness = await createHarness();
  const stripeCustomerId = harness.customer("ada");
  await harness.deliver();
  const save = (details) => saveAccount(harness.services, "ada", details, "api");
  const details = { email: "ada@example.com", name: "Ada", stripeCustomerId };
  const first = await save(details);

  const write = vi.spyOn(harness.services.db, "write");
  for (const same of [details, { name: "Ada" }, {}]) expect(await save(same)).toEqual(first);
  expect(write).not.toHaveBeenCalled();

  const others = [{ name: null }, { email: "new@example.com" }, { stripeCustomerId: "cus_other" }];
  for (const other of others) await save(other);
  const { read } = harness.services.db;
  expect(await read.selectFrom("accounts").select(["email", "name"]).execute()).toEqual([
    { email: "new@example.com", name: null },
  ]);
  expect(await read.selectFrom("links").select("payer").execute()).toHaveLength(2);
});
