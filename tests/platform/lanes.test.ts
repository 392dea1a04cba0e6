// Work of a lower priority never stands between a buyer, or a person who clicked, and the result.
import { expect, onTestFinished, test } from "vitest";
import { MINUTE } from "~/model/time";
import { loadBacklog } from "~/platform/jobs/queue";
import { requestFix, requestFixes } from "~/reconcile/fix/fix";
import { Background } from "~/server/background";
import { openStripe } from "~/server/services";
import { createWatchedHarness, FIX, TEST_STAFF_EMAIL } from "../reconcile/watched-app/support";
import { eventually } from "../support/eventually";
import { asSupport } from "../support/requester";

test("a buyer and a click are served while Stripe answers none of the fixes made in bulk", async () => {
  const customers = [];
  const { harness, stripe, app } = await createWatchedHarness(
    { fix: FIX, settleSeconds: 0 },
    (app, stripe) => {
      for (let id = 1; id <= 30; id++) customers.push(app.add(id, "free"));
      for (const customer of customers) stripe.subscriptions.create(customer, "price_pro");
    },
  );
  const { services } = harness;
  const findings = await harness.findings();
  const clicked = findings.at(-1);
  await requestFixes(services, findings, asSupport(TEST_STAFF_EMAIL));

  // Requests of the priority `bulk` wait until the test ends.
  const priorities = new Set();
  let release = () => {};
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const client = openStripe(services.settings.stripe, services.config, {
    clock: services.clock,
    fetch: stripe.fetch,
    waitForSlot: async (priority) =>
      void (priorities.add(priority) && priority === "bulk" && (await released)),
  });
  const { worker } = new Background({ ...services, stripe: client });
  worker.start();
  onTestFinished(() => Promise.all([worker.stop(), release()]));
  await eventually(() => expect([...priorities]).toEqual(["bulk"]));

  // A one-time purchase gives nothing until its Checkout has been read from Stripe.
  stripe.checkout.buy("price_pass", { customer: harness.customer("buyer") });
  for (const event of stripe.takeEvents()) await harness.post(event);
  await eventually(async () => expect((await harness.entitlement("buyer")).plan).toBe("pass"));
  await requestFix(services, clicked.id, {}, asSupport(TEST_STAFF_EMAIL));
  await eventually(() => expect(app.plan(Number(clicked.account))).toBe("pro"));

  expect([...priorities]).toEqual(expect.arrayContaining(["buyer", "person"]));
  expect(await loadBacklog(services.db.read, services.clock.now())).toContainEqual(
    expect.objectContaining({ lane: "bulk", jobs: 30 }),
  );
});

test("autoFix puts a customer who has just paid ahead of those that a run found", async () => {
  let buyer = "";
  const { harness, stripe, app } = await createWatchedHarness(
    { fix: FIX, autoFix: "grants" },
    (app, stripe) => {
      stripe.subscriptions.create(app.add(1, "pro"), "price_pro");
      buyer = app.add(2, "free");
    },
  );
  app.db.exec("update users set plan = 'free'");
  await harness.background.runner.runNow({ kind: "full", actor: "schedule" });
  stripe.subscriptions.create(buyer, "price_pro");
  for (const event of stripe.takeEvents()) await harness.post(event);

  const { worker } = harness.background;
  for (let minute = 0; minute < 2; minute++, stripe.advance(MINUTE))
    while (await worker.step(["local", "timers", "urgent", "app"]));
  expect([app.plan(1), app.plan(2)]).toEqual(["free", "pro"]);
});
