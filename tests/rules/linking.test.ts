import { expect, test, vi } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { DAY, MINUTE } from "~/model/time";
import { createWorld } from "../support/harness";

const plans = (world, ...accounts) =>
  Promise.all(accounts.map(async (account) => (await world.check(account, "view")).plan));

test("a link by email gives way to the account that the Checkout names", async () => {
  const world = await createWorld({ link: { byEmail: true } });
  await saveAccount(world.services, "personal", { email: "ada@example.com" }, "api");
  const customer = world.stripe.customers.create({ email: "ada@example.com" });
  world.stripe.checkout.buy("price_pro", { customer, clientReferenceId: "workspace" });
  for (const event of world.stripe.takeEvents()) await world.deliver([event]);
  await world.liveFor(MINUTE);
  expect([await plans(world, "personal", "workspace"), await world.findings()]).toEqual([
    ["free", "pro"],
    [],
  ]);
  expect([
    (await world.entitlement("personal")).credits,
    (await world.entitlement("workspace")).credits,
  ]).toEqual([0, 20]);
});

test("and to the API", async () => {
  const world = await createWorld({ link: { byEmail: true } });
  await saveAccount(world.services, "personal", { email: "ada@example.com" }, "api");
  const stripeCustomerId = world.stripe.customers.create({ email: "ada@example.com" });
  world.stripe.subscriptions.create(stripeCustomerId, "price_pro");
  await world.deliver();
  await saveAccount(world.services, "workspace", { stripeCustomerId }, "api");
  expect(await plans(world, "personal", "workspace")).toEqual(["free", "pro"]);
});

test.each([false, true])(
  "the customer's metadata beats a reference, whichever arrives first (reversed: %s)",
  async (reversed) => {
    const world = await createWorld();
    world.stripe.faults.down = true;
    world.stripe.checkout.buy("price_pro", { customer: world.customer("ada"), clientReferenceId: "eve" });
    const events = world.stripe.takeEvents();
    for (const event of reversed ? events.reverse() : events) await world.deliver([event]);
    await world.liveFor(MINUTE);
    expect([await plans(world, "ada"), (await world.check("eve", "api")).allowed]).toEqual([["pro"], false]);
    expect(await world.findings()).toMatchObject([{ kind: "link_conflict" }]);
  },
);

test("metadata that is added later moves nothing", async () => {
  const world = await createWorld();
  const { customer } = world.stripe.checkout.buy("price_pro", { clientReferenceId: "ada" });
  await world.liveFor(DAY);
  world.stripe.customers.update(customer, { metadata: { account_id: "eve" } });
  await world.liveFor(MINUTE);
  expect([await plans(world, "ada", "eve"), await world.findings()]).toMatchObject([
    ["pro", null],
    [{ kind: "link_conflict" }],
  ]);
});

test("linking a customer that no event has told of reads it from Stripe", async () => {
  const world = await createWorld();
  await world.reconcile();
  const stripeCustomerId = world.stripe.customers.create();
  world.stripe.subscriptions.create(stripeCustomerId, "price_pro");
  world.stripe.forgetEvents();
  await saveAccount(world.services, "ada", { stripeCustomerId }, "api");
  await world.liveFor(MINUTE);
  expect(await plans(world, "ada")).toEqual(["pro"]);
});

test("saving an account as it already is writes nothing, and any difference is saved", async () => {
  const world = await createWorld();
  const stripeCustomerId = world.customer("ada");
  await world.deliver();
  const save = (details) => saveAccount(world.services, "ada", details, "api");
  const details = { email: "ada@example.com", name: "Ada", stripeCustomerId };
  const first = await save(details);

  const write = vi.spyOn(world.services.db, "write");
  for (const same of [details, { name: "Ada" }, {}]) expect(await save(same)).toEqual(first);
  expect(write).not.toHaveBeenCalled();

  const others = [{ name: null }, { email: "new@example.com" }, { stripeCustomerId: "cus_other" }];
  for (const other of others) await save(other);
  const { read } = world.services.db;
  expect(await read.selectFrom("accounts").select(["email", "name"]).execute()).toEqual([
    { email: "new@example.com", name: null },
  ]);
  expect(await read.selectFrom("links").select("payer").execute()).toHaveLength(2);
});
