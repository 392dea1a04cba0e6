import { expect, test } from "vitest";
import { describeErasure, erasePerson } from "~/admin/privacy/erase";
import { exportPerson } from "~/admin/privacy/export";
import { linkByStaff, saveAccount } from "~/billing/accounts/accounts";
import { openPortal, startCheckout } from "~/billing/checkout/checkout";
import { spendCredits } from "~/billing/credits/credits";
import { unlinkPayer } from "~/billing/links/unlink";
import { DAY, MINUTE } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import { searchRecords } from "~/reports/search";
import { loadAccountView } from "~/ui/account/account.server";
import { createHarness, TEST_PLANS } from "../support/harness";

const named = (account) => ({ metadata: { account_id: account } });

/** An owner whose one Stripe customer pays for several workspaces. */
async function createOwner(config = {}, fields = {}) {
  const harness = await createHarness(config);
  const { stripe } = harness;
  const customer = stripe.customers.create({ email: "owner@example.com", ...fields });
  const subscribe = (account, price) => {
    stripe.advance(MINUTE);
    return stripe.subscriptions.create(customer, price, account ? named(account) : {});
  };
  const has = (...accounts) =>
    Promise.all(
      accounts.map(async (account) => {
        const { plan, credits } = await harness.entitlement(account);
        return `${plan} ${credits}`;
      }),
    );
  const found = async () =>
    (await harness.findings()).map(({ kind, account }) => `${kind} ${account}`).sort();
  return { harness, stripe, customer, subscribe, has, found };
}

async function createBakeryAndStudio(config = {}) {
  const owner = await createOwner(config);
  const bakery = owner.subscribe("bakery", "price_starter");
  const studio = owner.subscribe("studio", "price_pro");
  await owner.harness.runFor(MINUTE);
  return { ...owner, bakery, studio };
}

const ORDERS = {
  "in order": (events) => events,
  reversed: (events) => events.toReversed(),
  "invoices first": (events) =>
    events.toSorted((a, b) => Number(/^inv/.test(b.type)) - Number(/^inv/.test(a.type))),
  "subscriptions last": (events) =>
    events.toSorted((a, b) => Number(/subscription/.test(a.type)) - Number(/subscription/.test(b.type))),
};

test.each(Object.keys(ORDERS))(
  "each workspace gets its plan, packs and welcome credits: %s",
  async (order) => {
    const pro = { ...TEST_PLANS.pro, credits: { perMonth: 20, once: 100 } };
    const { harness, stripe, customer, subscribe, has, found } = await createOwner({
      plans: { ...TEST_PLANS, pro },
    });
    subscribe("bakery", "price_starter");
    subscribe("studio", "price_pro");
    stripe.checkout.buy("price_pro", {
      customer,
      clientReferenceId: "user7",
      subscriptionMetadata: named("gym").metadata,
    });
    stripe.checkout.buy("price_pack", { customer, withInvoice: true, ...named("studio") });
    stripe.checkout.buy("price_pack", { customer, clientReferenceId: "user7" });
    stripe.faults.down = true;
    for (const event of ORDERS[order](stripe.takeEvents())) await harness.deliver([event]);
    stripe.faults.down = false;
    await harness.runFor(10 * MINUTE);

    const expected = ["starter 56", "pro 170", "pro 120"];
    expect([await has("bakery", "studio", "gym"), await found()]).toEqual([expected, []]);
    await harness.reconcile();
    expect([await has("bakery", "studio", "gym"), await found()]).toEqual([expected, []]);
  },
);

test("a second workspace's invoice that arrives before its subscription gives the first nothing", async () => {
  const { harness, stripe, subscribe, has } = await createOwner();
  subscribe("bakery", "price_starter");
  await harness.runFor(70 * DAY);
  subscribe("studio", "price_pro");
  const events = stripe.takeEvents();
  stripe.faults.down = true;
  await harness.deliver(events.filter(({ type }) => type.startsWith("invoice")));
  expect(await has("bakery")).toEqual(["starter 18"]);
  await harness.deliver(events);
  expect(await has("bakery", "studio")).toEqual(["starter 18", "pro 20"]);
});

test("a first run divides the customer, and a dry run reports a missed second workspace without storing it", async () => {
  const { harness, stripe, subscribe, has, found } = await createOwner();
  subscribe("bakery", "price_starter");
  subscribe("studio", "price_pro");
  stripe.forgetEvents();
  await harness.reconcile();
  expect([await has("bakery", "studio"), await found()]).toEqual([["starter 6", "pro 20"], []]);

  subscribe("gym", "price_team");
  stripe.forgetEvents();
  expect((await harness.reconcile("dry_run")).report.changes.preview).toBe(1);
  expect((await harness.check("gym", "sso")).allowed).toBe(false);
  await harness.reconcile();
  expect([await has("bakery", "studio", "gym"), await found()]).toEqual([
    ["starter 6", "pro 20", "team 0"],
    [],
  ]);
});

test("a refund, a dispute and their findings reach only the workspace that was paid for", async () => {
  const { harness, stripe, bakery, studio, has, found } = await createBakeryAndStudio();
  stripe.refunds.create(stripe.subscriptions.get(studio).latestInvoice);
  await harness.runFor(MINUTE);
  expect([await has("bakery", "studio"), await found()]).toEqual([
    ["starter 6", "pro 0"],
    ["refunded_active studio"],
  ]);
  await spendCredits(harness.services, "bakery", { amount: 1, key: "a" });
  expect(await found()).toEqual(["refunded_active studio"]);

  stripe.disputes.open(stripe.subscriptions.get(bakery).latestInvoice);
  await harness.runFor(MINUTE);
  expect(await has("bakery", "studio")).toEqual(["free 5", "pro 0"]);
});

test("two workspaces on one unlisted price each have a finding", async () => {
  const { harness, subscribe, found } = await createOwner();
  for (const account of ["bakery", "studio"]) subscribe(account, "price_unlisted");
  await harness.runFor(MINUTE);
  expect(await found()).toEqual(["unknown_price bakery", "unknown_price studio"]);
});

test("a new workspace does not revive one that canceled, and a sale that names nobody stays with the first", async () => {
  const { harness, stripe, subscribe, has, found } = await createOwner();
  stripe.subscriptions.cancel(subscribe("bakery", "price_starter"));
  await harness.runFor(DAY);
  subscribe("studio", "price_pro");
  await harness.runFor(MINUTE);
  expect([await has("bakery", "studio"), await found()]).toEqual([["free 6", "pro 20"], []]);
  subscribe(null, "price_team");
  await harness.runFor(MINUTE);
  expect(await has("bakery", "studio")).toEqual(["team 6", "pro 20"]);
});

test("edited metadata moves a subscription with its unspent credits, and the audit trail says so", async () => {
  const { harness, stripe, bakery, studio, has, found } = await createBakeryAndStudio();
  await spendCredits(harness.services, "studio", { amount: 5, key: "a" });
  stripe.subscriptions.setMetadata(studio, named("gym").metadata);
  await harness.runFor(MINUTE);
  expect(await has("bakery", "studio", "gym")).toEqual(["starter 6", "free 0", "pro 15"]);
  const { data } = await listAudit(harness.services.db.read, { account: "studio" }, { limit: 1 });
  expect(data).toMatchObject([{ action: "account.unlinked", actor: "system" }]);

  stripe.subscriptions.setMetadata(bakery, named("gym").metadata);
  await harness.runFor(MINUTE);
  expect([await has("bakery", "gym"), await found()]).toEqual([["free 0", "pro 21"], ["double_billed gym"]]);
});

test.each(["metadata", "API first", "API between", "API last"])(
  "a customer that is itself linked is not divided: %s",
  async (how) => {
    const { harness, customer, subscribe, has, found } = await createOwner(
      {},
      how === "metadata" ? named("bakery") : {},
    );
    const linkIf = async (when) => {
      await harness.deliver();
      if (how === when) await saveAccount(harness.services, "bakery", { stripeCustomerId: customer }, "api");
    };
    await linkIf("API first");
    subscribe("bakery", "price_starter");
    await linkIf("API between");
    subscribe("studio", "price_pro");
    await linkIf("API last");
    await harness.runFor(MINUTE);
    expect([await has("bakery"), (await harness.check("studio", "api")).allowed]).toEqual([
      ["pro 26"],
      false,
    ]);
    expect(await found()).toContain("link_conflict bakery");
  },
);

test("unlinking one workspace leaves the others as they are, and staff can undo it", async () => {
  const { harness, customer, subscribe, has } = await createBakeryAndStudio();
  subscribe("gym", "price_team");
  await harness.deliver();
  await unlinkPayer(harness.services, { payer: customer, account: "bakery" }, { reason: "Wrong" }, "staff");
  expect(await has("bakery", "studio", "gym")).toEqual(["free 0", "pro 26", "team 0"]);
  await linkByStaff(harness.services, customer, "bakery", "staff");
  expect(await has("bakery", "studio", "gym")).toEqual(["starter 6", "pro 20", "team 0"]);
  await expect(linkByStaff(harness.services, customer, "eve", "staff")).rejects.toThrow("already linked");
});

test("a workspace buys on the shared customer without touching the other's subscription", async () => {
  const { harness, stripe, studio, has } = await createBakeryAndStudio();
  stripe.subscriptions.cancel(studio);
  await harness.deliver();
  const urls = { successUrl: "https://app.example.com/ok", cancelUrl: "https://app.example.com/no" };
  for (const plan of ["pro", "pack"]) {
    const { order, url } = await startCheckout(harness.services, "studio", { plan, ...urls }, "api");
    expect(order).not.toBeNull();
    stripe.checkout.complete(/cs_\w+/.exec(url)?.[0] ?? "");
    await harness.runFor(MINUTE);
  }
  expect(await has("bakery", "studio")).toEqual(["starter 6", "pro 90"]);
  expect(await openPortal(harness.services, "studio", { returnUrl: urls.cancelUrl })).toMatch(/^http/);
});

test("turning clientReferenceId off undoes the links made from it, and turning it on restores them", async () => {
  const { harness, stripe, customer, has, found } = await createOwner();
  stripe.checkout.buy("price_pro", { customer, clientReferenceId: "user7" });
  await harness.runFor(MINUTE);
  await spendCredits(harness.services, "user7", { amount: 5, key: "a" });
  await harness.reconfigure({ link: { clientReferenceId: false } });
  await harness.runFor(MINUTE);
  expect([await has("user7"), await found()]).toEqual([["free 0"], ["unlinked_payer null"]]);

  await harness.reconfigure({ link: { clientReferenceId: true }, policy: { graceDays: 4 } });
  await harness.runFor(MINUTE);
  expect([await has("user7"), await found()]).toEqual([["pro 15"], []]);
});

test("each workspace's page, history and export show only its own part, and search finds both", async () => {
  const { harness, stripe, customer, bakery, studio } = await createBakeryAndStudio();
  const { services } = harness;
  const invoice = stripe.subscriptions.get(studio).latestInvoice ?? "";
  stripe.refunds.create(invoice);
  await harness.runFor(MINUTE);
  const [ofBakery, ofStudio] = [
    await loadAccountView(services, "bakery"),
    await loadAccountView(services, "studio"),
  ];
  expect(ofBakery).toMatchObject({
    findings: [],
    stripe: { subscriptions: [{ id: bakery }] },
    sharedWith: { [customer]: ["studio"] },
  });
  expect(ofStudio).toMatchObject({
    findings: [{ kind: "refunded_active" }],
    stripe: { subscriptions: [{ id: studio }] },
  });
  const refunds = ({ timeline }) => timeline.data.filter(({ detail }) => detail === "charge.refunded").length;
  expect([refunds(ofBakery), refunds(ofStudio)]).toEqual([0, 1]);

  const exported = JSON.stringify(await exportPerson(services, { account: "bakery" }, "admin"));
  expect([bakery, studio, invoice].map((id) => exported.includes(id))).toEqual([true, false, false]);

  const search = (text) => searchRecords(services.db.read, text);
  for (const text of [customer, "owner@example"])
    expect(await search(text)).toMatchObject({
      people: [{ account: "bakery" }, { account: "studio", email: "owner@example.com" }],
    });
  expect(await search(invoice)).toMatchObject({ people: [{ account: "studio" }] });
});

test("the customer's details are erased with the last of its workspaces", async () => {
  const { harness, has } = await createBakeryAndStudio();
  const { services } = harness;
  const erase = async (account) => {
    const isComplete = await erasePerson(services, { account }, { reason: "Asked" }, "admin");
    await harness.runFor(MINUTE);
    const { stripe } = await loadAccountView(services, "bakery");
    return [await describeErasure(services, { account }, isComplete), stripe.payers[0]?.email];
  };
  expect(await erase("studio")).toEqual([
    expect.stringContaining("also pays for another account"),
    "owner@example.com",
  ]);
  expect(await erase("bakery")).toEqual(["Their details are erased.", null]);
  expect(await has("bakery", "studio")).toEqual(["starter 6", "pro 20"]);
});

test("a credit note takes back the credits of its own workspace", async () => {
  const { harness, stripe, studio, has } = await createBakeryAndStudio();
  stripe.creditNotes.create(stripe.subscriptions.get(studio).latestInvoice ?? "");
  await harness.runFor(MINUTE);
  expect(await has("bakery", "studio")).toEqual(["starter 6", "pro 0"]);
});

test("spends and webhooks of two workspaces at once lose no credits", async () => {
  const { harness, stripe, subscribe, has } = await createBakeryAndStudio();
  stripe.advance(32 * DAY);
  subscribe("gym", "price_pro");
  const spends = ["bakery", "studio"].flatMap((account) =>
    ["a", "b", "c"].map((key) => spendCredits(harness.services, account, { amount: 1, key })),
  );
  await Promise.all([harness.deliver(), ...spends]);
  expect(await has("bakery", "studio", "gym")).toEqual(["starter 9", "pro 37", "pro 20"]);
});
