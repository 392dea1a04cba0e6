import { expect, test } from "vitest";
import { HOUR, MINUTE } from "~/model/time";
import { SEAT_PLANS } from "../../support/seats";
import { createOrgHarness, FIX_ALL } from "./support";

const LISTED_LATE = { ...SEAT_PLANS, legacy: { prices: ["price_unlisted"], features: { view: true } } };

test("a finding that a doubt hides stays open and unverified, until its row is seen to be right", async () => {
  const customers = {};
  const { harness, stripe, app, about, fix, audited } = await createOrgHarness(
    { fix: "update orgs set plan = coalesce(plan, :plan) where id = :id" },
    (app) => {
      for (const id of ["unlisted", "mistyped"]) customers[id] = app.addFree(id, { plan: "team" });
      app.add("seats", { quantity: 9 });
      app.add("crowded", { used_seats: 9 });
      app.add("moved", { plan: "free" });
    },
  );
  const before = await harness.findings();
  for (const finding of before) await fix(finding);

  const unlisted = stripe.subscriptions.create(customers.unlisted, "price_unlisted");
  for (const id of ["seats", "crowded"])
    stripe.subscriptions.addItem(app.subscriptions[id], "price_unlisted");
  stripe.subscriptions.changePrice(app.subscriptions.moved, "price_unlisted");
  app.set("mistyped", { stripe_customer_id: "cus_Mistyped0000001" });
  await harness.deliver();
  stripe.advance(HOUR);
  await harness.reconcile();
  const inDoubt = async () => (await harness.findings()).filter(({ evidence }) => evidence.doubt);
  expect((await inDoubt()).map(({ id }) => id)).toEqual(before.map(({ id }) => id));
  expect([before.length, await audited({ action: "finding.verified" })]).toEqual([5, []]);

  const written = await audited({ action: "app.written" });
  stripe.subscriptions.cancel(unlisted);
  await fix(before.find(({ account }) => account === "unlisted"));
  await harness.deliver();
  expect(await audited({ action: "app.written" })).toEqual(written);
  expect((await about("unlisted")).evidence.doubt).toBeUndefined();

  app.set("seats", { quantity: 5 });
  await harness.reconcile();
  expect(await audited({ action: "finding.verified" })).toMatchObject([{ account: "seats" }]);
});

test("use beyond a limit is not verified when a wrong plan takes its place", async () => {
  const { harness, app, about, fix, found, audited } = await createOrgHarness({}, (app) =>
    app.add("acme", { used_seats: 9 }),
  );
  await fix(await about("acme"));
  app.set("acme", { plan: "free" });
  await harness.reconcile();
  expect([await found(), await audited({ action: "finding.verified" })]).toEqual([["locked_out acme"], []]);
});

test("an unknown price that the config then lists stays one finding, until the app gives the plan", async () => {
  const { harness, app, settings, about, fix, found } = await createOrgHarness(
    { fix: FIX_ALL },
    (app, stripe) => {
      stripe.subscriptions.create(app.addFree("locked"), "price_unlisted");
      stripe.subscriptions.create(app.addFree("right", { plan: "price_unlisted" }), "price_unlisted");
    },
  );
  const [locked, right] = [await about("locked"), await about("right")];
  await fix(locked);
  await harness.reconfigure({ plans: LISTED_LATE, app: settings });
  await harness.runFor(MINUTE);
  expect(await found()).toEqual(["locked_out locked"]);
  expect(await about("locked")).toMatchObject({ id: locked.id, since: locked.since, fix: null });
  expect(await harness.findings("resolved")).toMatchObject([
    { id: right.id, kind: "unknown_price", closed: { note: "The plans changed." } },
  ]);

  await fix(await about("locked"));
  expect([app.row("locked").plan, await found()]).toEqual(["price_unlisted", []]);
});
