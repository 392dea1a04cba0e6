// An alert is shown as over only when its problem is.
import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { DAY, HOUR, MINUTE, SECOND, toIso } from "~/model/time";
import { buildDigest } from "~/reports/alerts/digest";
import { listAlerts } from "~/reports/alerts/notices";
import { replayEvents } from "~/webhooks/inbound/replay";
import { abandonMessages, replayMessages } from "~/webhooks/outbound/dead-letters";
import { changeEndpoint, createEndpoint } from "~/webhooks/outbound/endpoints";
import { startInstall } from "../admin/staff/support";
import { createOrgHarness } from "../reconcile/fix/support";
import { createHarness } from "../support/harness";
import { startReceiver } from "../support/receivers";
import { textOf } from "../ui/findings/support";
import { lockOut, setUpAlerts } from "./support";

/** Oldest first. */
const statesOf = async ({ services }) =>
  (await listAlerts(services.db.read, {})).data.map(({ state }) => state).reverse();

async function startAlertingInstall() {
  const slack = await startReceiver();
  const config = {
    reconcile: { schedule: "off" },
    alerts: { slack: slack.url, digest: { schedule: "off" } },
  };
  const harness = await startInstall(config);
  await harness.reconcile();
  const later = async (ms) => {
    harness.stripe.advance(ms);
    await harness.work();
  };
  const titles = () => slack.bodies().map(({ text }) => text.replace("[Test mode] ", ""));
  return { harness, later, titles, admin: await harness.as("admin") };
}

test("a lockout that clears and then hits five more payers is ongoing again, and staff are told again", async () => {
  const setup = await startAlertingInstall();
  const { harness, later, titles, admin } = setup;
  const first = harness.subscribe("ada", "price_unlisted");
  await lockOut(setup, []);
  harness.stripe.subscriptions.cancel(first);
  await lockOut(setup, []);
  expect(await statesOf(harness)).toEqual(["over"]);

  for (const account of ["b", "c", "d", "e", "f"]) harness.subscribe(account, "price_unlisted");
  await harness.deliver();
  await later(30 * SECOND);
  expect([await statesOf(harness), titles().length]).toEqual([["ongoing"], 1]);
  await later(2 * MINUTE);
  expect(titles()[1]).toBe("5 paying customers are locked out: no plan lists the price");

  await lockOut(setup, ["g"]);
  const page = textOf(await admin.get("/alerts"));
  expect(page).toMatch(
    /Ongoing 5 paying customers .* Now: 6 paying customers .* Followed up 1 paying customer/,
  );
  expect(page).not.toMatch(/\bOver\b/);
});

test("a lockout that returns no larger is ongoing at once, and told within a quarter of an hour", async () => {
  const setup = await setUpAlerts();
  const { harness, titles, later } = setup;
  const first = harness.subscribe("ada", "price_unlisted");
  await lockOut(setup, []);
  harness.stripe.subscriptions.cancel(first);
  await lockOut(setup, []);
  await lockOut(setup, ["bob"]);
  expect([await statesOf(harness), titles().length]).toEqual([["ongoing"], 1]);
  await later(10 * MINUTE);
  expect([await statesOf(harness), titles().length]).toEqual([["followed_up", "ongoing"], 2]);
});

test("a lockout that is muted, snoozed or dismissed is not called over", async () => {
  const setup = await startAlertingInstall();
  const { harness, later, admin } = setup;
  await lockOut(setup, ["ada"]);
  const [{ id: finding }] = await harness.findings();
  const { alerts } = harness.services.config;
  const after = async (change) => {
    await change();
    await later(MINUTE);
    return statesOf(harness);
  };
  const configure = (changes) => () =>
    Object.assign(harness.services.config, { alerts: { ...alerts, ...changes } });
  const post = (fields) => () =>
    admin.postWithCsrf("/findings", { finding, reason: "Asked them", ...fields });

  expect(await after(configure({ mute: ["locked_out"] }))).toEqual(["muted"]);
  expect(await after(configure({}))).toEqual(["ongoing"]);
  expect(await after(configure({ slack: undefined }))).toEqual(["muted"]);
  expect(await after(configure({}))).toEqual(["ongoing"]);
  expect(await after(post({ intent: "snooze", days: "3" }))).toEqual(["snoozed"]);
  expect(await after(post({ intent: "dismiss" }))).toEqual(["dismissed"]);
  await later(2 * HOUR);
  expect(textOf(await admin.get("/alerts"))).toMatch(/Dismissed 1 paying .* The problem was still there/);
});

test("a lockout whose cause turns out to be that of another alert is not called over, and a fixed one is", async () => {
  const { harness, later } = await setUpAlerts({ reconcile: { schedule: "off", repair: "none" } });
  const refuse = async (events) => {
    for (const event of events) await harness.post(event, "whsec_wrong");
  };
  const lockouts = async () => {
    await later(HOUR);
    await harness.reconcile();
    await later(2 * MINUTE);
    const { data } = await listAlerts(harness.services.db.read, {});
    return data.flatMap(({ kind, state }) => (kind === "locked_out" ? state : [])).reverse();
  };
  const unlisted = harness.subscribe("cy", "price_unlisted");
  await lockOut({ harness, later }, []);
  harness.subscribe("bob");
  await refuse(harness.stripe.takeEvents());
  await lockouts();
  harness.subscribe("ada");
  const late = harness.stripe.takeEvents();
  expect(await lockouts()).toEqual(["ongoing", "ongoing", "ongoing"]);

  await refuse(late);
  harness.stripe.subscriptions.cancel(unlisted);
  await harness.deliver();
  expect(await lockouts()).toEqual(["over", "ongoing", "followed_up"]);
});

test("an event that was given up on is not called over until its replay has worked", async () => {
  const { harness, later } = await setUpAlerts();
  const { settings } = harness.stripe;
  const [goodKey, related_object] = [settings.key, { id: harness.customer("ada") }];
  settings.key = "sk_test_rolled";
  await harness.deliver([
    { id: "evt_thin", object: "v2.core.event", type: "v1.customer.updated", related_object },
  ]);
  await harness.runFor(6 * HOUR);
  await replayEvents(harness.services, ["evt_thin"], "api");
  await later(MINUTE);
  expect(await statesOf(harness)).toEqual(["ongoing"]);
  settings.key = goodKey;
  await harness.runFor(HOUR);
  expect(await statesOf(harness)).toEqual(["over"]);
});

test("an app that takes no events is not called over when they are given up on, sent again or abandoned", async () => {
  const app = await startReceiver();
  app.answer = 500;
  const { harness, later } = await setUpAlerts({ app: { relay: { url: app.url, secret: "whsec_app" } } });
  const after = async (change, filter) => {
    await change(harness.services, "all", { destination: "relay:stripe", ...filter }, "api");
    await later(MINUTE);
    return statesOf(harness);
  };
  const send = (account) => {
    harness.customer(account);
    return harness.deliver();
  };
  await send("ada");
  await later(11 * MINUTE);
  expect(await after(abandonMessages, { state: "failed" })).toEqual(["expired"]);

  await later(2 * HOUR);
  await send("bob");
  await later(4 * DAY);
  expect((await statesOf(harness)).slice(1)).toEqual(["followed_up", "ongoing"]);
  expect((await after(replayMessages, {}))[2]).toBe("ongoing");
  app.answer = 200;
  expect(await after(replayMessages, { state: "failed" })).toEqual([
    "expired",
    "followed_up",
    "over",
    "over",
  ]);
});

test("failed messages and a disabled endpoint are not called over while the endpoint still fails", async () => {
  const { harness, later } = await setUpAlerts({ outbound: { allowPrivateAddresses: true } });
  const { services } = harness;
  const [receiver, caller] = [await startReceiver(), { scope: "all", actor: "api" }];
  receiver.answer = 410;
  await createEndpoint(services, caller, { url: receiver.url });
  const { id } = await services.db.read.selectFrom("endpoints").select("id").executeTakeFirstOrThrow();
  const after = async (change) => {
    await change;
    await later(MINUTE);
    return statesOf(harness);
  };
  const enable = (enabled) => changeEndpoint(services, caller, id, { enabled });
  harness.subscribe("ada");
  expect(await after(harness.deliver())).toEqual(["ongoing"]);
  await later(8 * DAY);
  expect(await statesOf(harness)).toEqual(["expired"]);

  expect(await after(enable(true))).toEqual(["over", "ongoing"]);
  expect(await after(enable(false))).toEqual(["over", "expired"]);
  expect(await after(abandonMessages(services, "all", { destination: id }, "api"))).toEqual([
    "over",
    "dismissed",
  ]);
});

test("trouble with webhooks that changes its form, or goes quiet with none accepted, is not called over", async () => {
  const { harness, titles, later } = await setUpAlerts();
  await later(HOUR);
  harness.subscribe("ada");
  const events = harness.stripe.takeEvents();
  await later(HOUR);
  await harness.reconcile("catch_up");
  await later(6 * MINUTE);
  for (const event of events) await harness.post(event, "whsec_wrong");
  await later(MINUTE);
  expect(await statesOf(harness)).toEqual(["followed_up", "ongoing"]);
  expect(titles()[1]).toMatch(/signatures fail/);
  await later(4 * DAY);
  expect((await statesOf(harness))[1]).toBe("expired");
});

test("an overdue run that then fails is not called over, and a failure that returns is told again", async () => {
  const { harness, titles, later } = await setUpAlerts({ reconcile: {} });
  const { settings } = harness.stripe;
  const runWith = async (key) => {
    settings.key = key;
    await harness.reconcile();
    await later(MINUTE);
    return statesOf(harness);
  };
  const goodKey = settings.key;
  await later(21 * HOUR);
  expect(await runWith("sk_test_rolled")).toEqual(["followed_up", "ongoing"]);
  await later(2 * HOUR);
  expect(await runWith(goodKey)).toEqual(["followed_up", "over"]);
  expect(await runWith("sk_test_rolled")).toEqual(["followed_up", "followed_up", "ongoing"]);
  expect(titles()).toHaveLength(3);
});

test("a warning of a lockout that then happens is not called over", async () => {
  const slack = await startReceiver();
  const config = { alerts: { slack: slack.url, mute: ["run_overdue"], digest: { schedule: "off" } } };
  const { harness, stripe } = await createOrgHarness({ config }, (app, stripe) =>
    app.add("acme", { period_end: toIso(stripe.clock.now() + 15 * DAY) }),
  );
  await harness.work();
  for (const days of [3, 4]) {
    stripe.advance(days * DAY);
    await harness.reconcile();
    await harness.runFor(3 * MINUTE);
  }
  const { data } = await listAlerts(harness.services.db.read, {});
  expect(data.map(({ kind, state }) => `${kind} ${state}`).reverse()).toEqual([
    "lockout_ahead followed_up",
    "lockout_ahead followed_up",
    "locked_out ongoing",
  ]);
});

test("a customer who lacks only an add-on is not called locked out, and advice for engineers comes apart", async () => {
  const setup = await setUpAlerts();
  setup.harness.subscribe("ada", ["price_pro", "price_unlisted"]);
  await lockOut(setup, []);
  expect(setup.titles()).toEqual(["1 paying customer has less than they should: no plan lists the price"]);
  const [, plain, technical] = setup.slack.bodies()[0].blocks.map(({ text }) => text.text);
  expect(plain).toContain("This goes by what PaidUp gives them");
  expect(technical).toMatch(/^For engineers\nList the product/);
});

test("the digest does not say that nothing leaks before anything was compared", async () => {
  const harness = await createHarness();
  await saveAccount(harness.services, "ada", {}, "api");
  const title = async () => (await buildDigest(harness.services, harness.clock.now() - DAY)).title;
  expect(await title()).toBe("Leaks: not checked yet");
  await harness.reconcile();
  expect(await title()).toBe("Leaks: none was found");
});
