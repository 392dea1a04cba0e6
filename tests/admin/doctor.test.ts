import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { examine, examineServices } from "~/admin/doctor/doctor";
import { MINUTE } from "~/model/time";
import { openStripe } from "~/server/services";
import { createInstall } from "../support/process";
import { createWatchedWorld } from "../reconcile/watched-app/support";

async function sound() {
  const watched = await createWatchedWorld(
    { relay: true, config: { ignorePrices: ["price_unlisted"] } },
    (app) => app.add(1, "free"),
  );
  watched.world.customer("ada");
  await watched.world.deliver();
  return watched;
}
const complaints = ({ checks }) =>
  checks
    .filter(({ state }) => state !== "ok")
    .map(({ name, state, detail, remedy }) => `${name}, ${state}: ${detail} ${remedy}`);

test("a sound set-up passes every check", async () => {
  const checkup = await examineServices((await sound()).world.services);
  expect([complaints(checkup), checkup.checks.length]).toEqual([[], 9]);
});

test.each([
  [
    ({ stripe }) => stripe.faults.forbidden.add("disputes"),
    /Permissions, warning: .*Disputes.*give the key read access/,
  ],
  [({ stripe }) => stripe.faults.forbidden.add("subscriptions"), /Permissions, problem: .*no run can finish/],
  [
    ({ stripe }) => Object.assign(stripe.settings, { accountId: "acct_other" }),
    /Stripe key, problem: .*acct_other/,
  ],
  [
    ({ stripe }) => Object.assign(stripe.settings, { key: "sk_test_rolled" }),
    /Stripe, problem: Stripe refused the key/,
  ],
  [
    ({ stripe }) => stripe.catalog.price({ id: "price_new", amount: 1 }),
    /Prices, warning: No plan lists price_new/,
  ],
  [({ stripe }) => stripe.remove("price_pack"), /Prices, warning: The config lists price_pack/],
  [
    ({ world }) => world.post({ id: "evt_1" }, "whsec_other"),
    /Signatures, problem: 1 signature failed.*STRIPE_WEBHOOK_SECRET/,
  ],
  [({ app }) => app.db.exec("drop table users"), /app's query, problem: .*no such table/],
  [
    ({ app, world }) => {
      app.handler = "crashes";
      world.customer("bob");
      return world.deliver();
    },
    /Relay, problem: The app has not taken 1 event.*500/,
  ],
])("each problem comes with its remedy (%#)", async (harm, complaint) => {
  const watched = await sound();
  await harm(watched);
  expect(complaints(await examineServices(watched.world.services))).toEqual([
    expect.stringMatching(complaint),
  ]);
});

test("a clock that is off is measured against Stripe's", async () => {
  const { world, stripe } = await sound();
  const { settings, catalog, db } = world.services;
  const clock = { now: () => world.clock.now() + 6 * MINUTE };
  const client = openStripe(settings.stripe, null, {
    clock,
    fetch: stripe.fetch,
    pace: async () => 0,
  });
  const checkup = await examine({
    ...world.services,
    clock,
    stripe: client,
    db: db.read,
    catalog: await catalog(db.read),
  });
  expect(complaints(checkup)).toEqual([expect.stringMatching(/Clock, problem: It is 360 seconds ahead of/)]);
});

test("the command names an endpoint's missing events, exits 2, and creates no database", async () => {
  const install = await createInstall();
  const { id } = install.stripe.endpoints.create("https://example.com/webhooks/stripe", {
    enabledEvents: ["invoice.paid"],
  });
  expect(await install.run(["doctor"])).toMatchObject({
    code: 2,
    stdout: expect.stringMatching(/PROBLEM.*→ Add .*customer.subscription.updated/s),
  });
  install.stripe.endpoints.update(id, { enabledEvents: ["*"] });
  expect([(await install.run(["doctor"])).code, readdirSync(install.folder)]).toEqual([0, ["paidup.yaml"]]);
});
