import { expect, test } from "vitest";
import { releaseHeldCatalog } from "~/billing/entitlements/catalog-change";
import { listLosses, noteUnlistedLosses } from "~/model/access-change";
import { HOUR } from "~/model/time";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { findLatestRun, releaseHeldRun, requestRun } from "~/reconcile/runs/runs";
import { createHarness, TEST_PLANS } from "../../support/harness";
import { startWatchedInstall } from "./support";

async function startWithPayers(section, plan = "pro") {
  const subscriptions = [];
  const install = await startWatchedInstall(section, (app, stripe) => {
    for (let id = 0; id < 18; id++)
      subscriptions.push(stripe.subscriptions.create(app.add(id, plan), `price_${plan}`));
  });
  const { harness, stripe, app } = install;
  const count = (plans) => plans.filter((plan) => plan === "free").length;
  return {
    ...install,
    subscriptions,
    cancel: (from, to) => subscriptions.slice(from, to).map((id) => stripe.subscriptions.cancel(id)),
    lost: async () => ({
      inPaidUp: count(
        await Promise.all(subscriptions.map(async (_, id) => (await harness.entitlement(`${id}`)).plan)),
      ),
      inApp: count(subscriptions.map((_, id) => app.plan(id))),
    }),
  };
}

test("a release of 14 takes access from those 14, says so, and says when it fails", async () => {
  const { harness, stripe, cancel, lost, read, form, send, trail } = await startWithPayers({
    autoFix: "all",
  });
  stripe.withoutEvents(() => cancel(0, 14));
  const held = await harness.reconcile();
  expect(await read("/held")).toContain("Take access from 14 accounts?");
  const release = await form("/held", { intent: "releaseRun" });
  // One of the three has an event that a catch-up would recover.
  stripe.withoutEvents(() => cancel(14, 16));
  cancel(16, 17);
  stripe.advance(HOUR);

  stripe.faults.onRequest = () => ({ status: 401 });
  const failure = "The release failed, and none of the accounts shown lost access.";
  expect(await send("/held", release)).toContain(`${failure} Stripe refused the key`);
  expect(await read("/held")).toContain(`${failure} Released by ada@example.com`);
  expect(await trail("run.release_failed")).toMatchObject([{ details: { shown: 14, removed: 0 } }]);
  stripe.faults.reset();

  const result =
    "Removed access from 14 of the 14 accounts shown. When the run ended, your app was not yet updated for 14 accounts. It held changes to 3 accounts that nobody has reviewed.";
  expect(await send("/held", release)).toContain(result);
  await harness.runFor(HOUR, async () => {});
  expect(await lost()).toEqual({ inPaidUp: 14, inApp: 14 });
  expect(await trail("run.release_finished")).toMatchObject([
    { actor: "ada@example.com", details: { shown: 14, removed: 14 } },
  ]);
  const releasing = await findLatestRun(harness.services.db.read, { kinds: ["full"] });
  for (const { id } of [held, releasing])
    expect(await read(`/runs/${id}`)).toContain(`${result} Released by ada@example.com`);
  const report = await read(`/runs/${releasing.id}`);
  expect(report).toContain(
    "Removed access from 14 accounts, held changes to 3 accounts for an admin's review.",
  );
  expect(report).not.toMatch(/repaired/i);

  // They are too few to be held by their number, but they were promised a review.
  stripe.forgetEvents();
  expect([(await harness.reconcile()).state, await lost()]).toEqual(["held", { inPaidUp: 14, inApp: 14 }]);
});

test.each(["releaseFixes", "releaseRun"])(
  "%s releases only the automatic fixes that were shown",
  async (intent) => {
    const { harness, stripe, cancel, lost, read, form, send } = await startWithPayers({ autoFix: "all" });
    cancel(0, 14);
    await harness.deliver();
    if (intent === "releaseRun") await harness.reconcile();
    const release = await form("/held", { intent });
    stripe.advance(HOUR);
    cancel(14, 17);
    await harness.deliver();

    expect(await send("/held", release)).toMatch(
      /Released\. Fixed (\d+ of )?14 findings\.|in your app from 14 of the 14 accounts shown/,
    );
    await harness.runFor(HOUR);
    const run = await harness.reconcile();
    expect([(await lost()).inApp, run.report.changes.held]).toEqual([14, 3]);
    expect(await read("/held")).toContain("Take access from 3 accounts?");
  },
);

test.each([
  ["releaseRun", "lost"],
  ["releaseRun", "delivered"],
  ["releaseFixes", "delivered"],
])("%s takes no more than each account was shown to lose, with the webhooks %s", async (intent, webhooks) => {
  const { harness, stripe, app, subscriptions, cancel, read, form, send } = await startWithPayers(
    { autoFix: "all" },
    "team",
  );
  const change = async (inStripe) => {
    if (webhooks === "lost") stripe.withoutEvents(inStripe);
    else inStripe();
    await harness.deliver();
    stripe.advance(HOUR);
  };
  await change(() =>
    subscriptions.slice(0, 14).map((id) => stripe.subscriptions.changePrice(id, "price_pro")),
  );
  if (intent === "releaseRun") await harness.reconcile();
  const release = await form("/held", { intent });
  await change(() => cancel(0, 1));

  expect(await send("/held", release)).toMatch(/13 of the 14 accounts shown|Fixed (\d+ of )?13 findings/);
  await harness.runFor(HOUR, async () => {});
  expect([0, 1, 13, 14].map(app.plan)).toEqual(["team", "pro", "pro", "team"]);
  expect(await read("/held")).toMatch(/Take access from 1 account\?.*Team → Free/);
});

test("a release says that the app still gives the access, and serves those who have paid meanwhile", async () => {
  const { harness, stripe, app, cancel, lost, read, form, send } = await startWithPayers({ relay: true });
  const { services } = harness;
  stripe.withoutEvents(() => cancel(0, 14));
  const replaced = await harness.reconcile();
  await harness.reconcile();
  stripe.faults.onRequest = () => ({ status: 401 });
  await harness.reconcile();
  stripe.faults.reset();
  await expect(releaseHeldRun(services, replaced.id, "ada")).rejects.toThrow("A later run has replaced");

  const release = await form("/held", { intent: "releaseRun" });
  stripe.subscriptions.create(app.add(18, "free"), "price_pro");
  stripe.takeEvents();
  stripe.advance(HOUR);
  expect(await send("/held", release)).toContain(
    "Removed access from 14 of the 14 accounts shown. When the run ended, your app was not yet updated for 14 accounts.",
  );
  expect([await lost(), (await harness.entitlement("18")).plan]).toEqual([{ inPaidUp: 14, inApp: 0 }, "pro"]);
  const { id } = await findLatestRun(services.db.read, { kinds: ["full"] });
  expect(await read(`/runs/${id}`)).toContain("your app was not yet updated for 15 accounts.");

  // The release left the buyer's events to the next catch-up.
  await harness.background.runner.runNow({ kind: "catch_up", actor: "schedule" });
  await harness.work();
  expect(app.plan(18)).toBe("pro");
});

test("a run that is asked for while a release waits is a run of its own", async () => {
  const { harness, stripe, cancel } = await startWithPayers({});
  stripe.withoutEvents(() => cancel(0, 14));
  const release = await releaseHeldRun(harness.services, (await harness.reconcile()).id, "ada");
  expect(await requestRun(harness.services, { kind: "full", actor: "api" })).not.toBe(release);
});

test("changed plans are not released if they would take from an account that was not shown", async () => {
  const harness = await createHarness();
  const [first] = Array.from({ length: 25 }, (_, index) => harness.subscribe(`user${index}`));
  await harness.deliver();
  await harness.reconfigure({
    plans: { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, features: { view: true } } },
  });
  const { services, stripe } = harness;
  const { seq, impact } = await findHeldCatalog(services.db.read);
  stripe.subscriptions.cancel(first);
  harness.subscribe("new");
  await harness.deliver();

  await expect(releaseHeldCatalog(services, seq, "ada", listLosses(impact))).rejects.toThrow(
    "not all of them were shown",
  );
  await releaseHeldCatalog(
    services,
    seq,
    "ada",
    listLosses((await findHeldCatalog(services.db.read)).impact),
  );
  expect(await findHeldCatalog(services.db.read)).toBeNull();
});

test("the dialog for changed plans says so if it does not list every account that would lose", () => {
  const note = (losing) => noteUnlistedLosses({ losing, examples: [{ account: "ada", direction: "loss" }] });
  expect(note(1)).toBe("");
  expect(note(2)).toMatch(/accounts that are not listed here.*more than 5%/);
});

test("a run that leaves findings open does not say that there is no drift", async () => {
  const { harness, app, read } = await startWithPayers({});
  const headline = async () => read(`/runs/${(await harness.reconcile()).id}`);
  expect(await headline()).toContain("No drift.");
  app.db.exec("update users set plan = 'free' where id < 2");
  const report = await headline();
  expect([report.includes("2 findings needed attention"), report.includes("No drift")]).toEqual([
    true,
    false,
  ]);
});
