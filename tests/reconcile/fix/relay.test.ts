import { expect, test } from "vitest";
import { API_VERSIONS } from "~/demo/stripe/render/view";
import { MINUTE, toIso } from "~/model/time";
import { loadTimelineOf } from "~/reports/history/timeline";
import { createOrgHarness, FIX_ALL } from "./support";

/** A handler of an old API version, which skips ids that it has seen. */
async function createRelayedApp(section, arrange) {
  const received = [];
  const handler = { isBroken: false };
  const handle = (event, headers) => {
    const isNew = !received.some(({ id }) => id === event.id);
    received.push({ ...event, header: headers["paidup-event"] });
    if (!isNew || handler.isBroken || !event.type.startsWith("customer.subscription.")) return;
    const { customer, status, items, current_period_end } = event.data.object;
    const end = new Date(current_period_end * 1000).toISOString();
    world.app.db
      .prepare("update orgs set plan = ?, quantity = ?, period_end = ? where stripe_customer_id = ?")
      .run(status === "active" ? "team" : "free", items.data[0].quantity, end, customer);
  };
  const world = await createOrgHarness({ ...section, handle }, (app, stripe) => {
    stripe.settings.eventVersion = API_VERSIONS.old;
    stripe.withoutEvents(() => arrange(app, stripe));
  });
  return { ...world, received, handler };
}

test("with no event left, PaidUp sends one of its own in the handler's version, and does not store it", async () => {
  const { harness, stripe, app, about, fix, found, received } = await createRelayedApp({}, (app, stripe) => {
    app.add("locked", { plan: "free" });
    app.add("lapsed", { period_end: toIso(stripe.clock.now() + MINUTE) });
    app.add("gone");
    stripe.subscriptions.cancel(app.subscriptions.gone);
    app.add("comp", { plan: "free", quantity: 50, exempt: "Partner" });
  });
  // The version is shown first by the account's events, then by the endpoint, and then by a webhook.
  stripe.customers.create({ email: "visitor@example.com" });
  await fix(await about("locked"));
  const webhooks = stripe.takeEvents();
  stripe.settings.eventVersion = API_VERSIONS.current;
  stripe.customers.create({ email: "another@example.com" });
  const endpoint = stripe.endpoints.create("https://billing.example.com/hook", {
    apiVersion: API_VERSIONS.old,
  });
  await fix(await about("lapsed"));
  stripe.endpoints.delete(endpoint.id);
  await harness.deliver(webhooks);
  for (const account of ["gone", "comp"]) await fix(await about(account));
  const made = {
    id: expect.stringMatching(/^evt_paidup_/),
    api_version: API_VERSIONS.old,
    paidup: { made: true },
    header: "made",
  };
  expect(received).toMatchObject([
    { ...made, type: "customer.subscription.updated" },
    { ...made, type: "customer.subscription.updated" },
    { type: "customer.created", header: undefined },
    { ...made, type: "customer.subscription.deleted" },
  ]);
  expect([app.row("locked").plan, app.row("gone").plan, await found()]).toEqual([
    "team",
    "free",
    ["locked_out comp"],
  ]);
  expect((await about("comp")).fix.note).toContain("might also lower the seats of this exempt account");

  const stored = harness.services.db.read
    .selectFrom("events")
    .select("id")
    .where("id", "like", "evt_paidup%");
  expect(await stored.execute()).toEqual([]);
  const { data: timeline } = await loadTimelineOf(harness.services, { account: "locked" });
  expect(timeline.map(({ detail }) => detail)).toContain(
    "customer.subscription.updated (made by PaidUp): 200",
  );
});

test("a field that app.fix does not write is relayed: with Stripe's event, and then with a new one", async () => {
  const { harness, stripe, app, about, fix, found, received, handler } = await createRelayedApp(
    { fix: FIX_ALL[0] },
    (app) => {
      app.add("acme", { quantity: 2, used_seats: 9 });
    },
  );
  stripe.subscriptions.changeQuantity(app.subscriptions.acme, 7);
  const missed = stripe.takeEvents().findLast(({ type }) => type === "customer.subscription.updated");
  stripe.advance(MINUTE);
  handler.isBroken = true;
  await fix(await about("acme", "quantity"));
  await harness.runFor(MINUTE);
  expect(received).toMatchObject([{ id: missed.id, header: undefined }]);
  expect([(await about("acme", "quantity")).fix.state, (await about("acme", "seats")).fix]).toEqual([
    "no_effect",
    null,
  ]);

  handler.isBroken = false;
  await fix(await about("acme", "quantity"));
  expect([received.length, app.row("acme").quantity, await found()]).toEqual([
    2,
    7,
    ["over_limit seats acme"],
  ]);
});

test("an app whose connector is read-only is repaired through the relay", async () => {
  const { stripe, app, about, fix, found } = await createRelayedApp({ readOnlyConnector: true }, (app) => {
    app.add("acme", { quantity: 2 });
  });
  stripe.customers.create({ email: "visitor@example.com" });
  await fix(await about("acme"));
  expect([app.row("acme").quantity, await found()]).toEqual([5, []]);
});

test("an event that may lower seats is sent only for a finding that warned of it", async () => {
  const { stripe, app, about, fix, received } = await createRelayedApp({}, (app, stripe) => {
    const period_end = toIso(stripe.clock.now() + MINUTE);
    app.add("known", { period_end, quantity: 9 });
    app.add("grown", { period_end });
  });
  stripe.customers.create({ email: "visitor@example.com" });
  const [known, grown] = [await about("known"), await about("grown")];
  expect([known.evidence.relayMayLower, grown.evidence.relayMayLower]).toEqual([["quantity"], undefined]);

  app.set("grown", { quantity: 9 });
  await fix(grown);
  expect([received, await about("grown")]).toMatchObject([
    [],
    { evidence: { relayMayLower: ["quantity"] }, fix: { note: expect.stringContaining("lower the seats") } },
  ]);
  await fix(await about("grown"));
  expect(app.row("grown")).toMatchObject({ quantity: 5, period_end: app.paidUntil("grown") });
});
