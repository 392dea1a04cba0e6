import { expect, test } from "vitest";
import { getFinding } from "~/billing/findings/findings";
import { dismissFinding, snoozeFinding } from "~/billing/findings/set-aside";
import { DAY, HOUR, MINUTE, toIso } from "~/model/time";
import { TEST_START } from "../../support/harness";
import { createOrgHarness, FIX_ALL } from "./support";

const identity = ({ id, since }) => ({ id, since });
const SEATS = [{ price: "price_team", quantity: 5 }];

test("a lockout stays one open finding after a fix or a webhook corrects only PaidUp's record", async () => {
  const customers = {};
  const { harness, stripe, app, about, fix, audited } = await createOrgHarness(
    { config: { reconcile: { repair: "none" } }, settleSeconds: 60 },
    (app) => {
      for (const id of ["fixed", "hooked", "right"]) customers[id] = app.addFree(id);
    },
  );
  const subscriptions = stripe.withoutEvents(() =>
    Object.values(customers).map((id) => stripe.subscriptions.create(id, SEATS)),
  );
  stripe.advance(HOUR);
  await harness.reconcile();
  const [fixed, hooked, right] = [await about("fixed"), await about("hooked"), await about("right")];

  app.set("right", { plan: "team" });
  await fix(fixed);
  await fix(right);
  stripe.subscriptions.setMetadata(subscriptions[1], { note: "Sends an event" });
  await harness.deliver();
  expect(await about("hooked")).toMatchObject({
    ...identity(hooked),
    message: expect.stringContaining("yet to be seen"),
  });
  await harness.runFor(2 * MINUTE);
  const inApp = { kind: "locked_out", evidence: { inApp: true } };
  expect([await about("fixed"), await about("hooked")]).toMatchObject([
    { ...identity(fixed), ...inApp, fix: { note: expect.stringContaining("no way to change the app") } },
    { ...identity(hooked), ...inApp },
  ]);
  expect(await harness.findings("resolved")).toMatchObject([{ id: right.id, message: right.message }]);

  app.set("fixed", { plan: "team" });
  await harness.reconcile();
  expect((await audited({ action: "finding.verified" })).map(({ subject }) => subject)).toEqual([
    right.id,
    fixed.id,
  ]);
});

test("a run's repair, and a link, each leave one finding that closes with the app's row", async () => {
  const customers = {};
  const { harness, stripe, app, about, fix, found } = await createOrgHarness({}, (app, stripe) => {
    for (const id of ["swept", "recovered", "owner"]) customers[id] = app.addFree(id);
    stripe.subscriptions.create(stripe.customers.create({ email: "billing@elsewhere.test" }), SEATS);
  });
  const unlinked = await about(null);
  await fix(unlinked, { account: "owner" });
  expect(await about("owner")).toMatchObject({ ...identity(unlinked), kind: "locked_out" });

  stripe.withoutEvents(() => stripe.subscriptions.create(customers.swept, SEATS));
  stripe.subscriptions.create(customers.recovered, SEATS);
  stripe.takeEvents();
  stripe.advance(HOUR);
  await harness.reconcile();
  await harness.work();
  expect([await found(), await harness.findings("resolved")]).toEqual([
    ["locked_out owner", "locked_out recovered", "locked_out swept"],
    [],
  ]);

  app.db.exec("update orgs set plan = 'team'");
  await harness.reconcile();
  expect([await found(), (await harness.findings("resolved")).length]).toEqual([[], 3]);
});

test("a warning becomes the lockout, which neither a snooze nor a dismissal hides", async () => {
  const endsAt = TEST_START + 12 * DAY;
  const { harness, app, about, fix, found } = await createOrgHarness({ fix: FIX_ALL[0] }, (app) => {
    for (const id of ["snoozed", "dismissed"]) app.add(id, { period_end: toIso(endsAt) });
    app.add("short", { quantity: 4 });
    app.add("partly", { plan: "free", quantity: 1 });
  });
  const [warning, partly] = [await about("snoozed"), await about("partly")];
  await snoozeFinding(harness.services, warning.id, { reason: "Later", until: endsAt + 9 * DAY }, "sam");
  for (const account of ["dismissed", "short"])
    await dismissFinding(harness.services, (await about(account)).id, { reason: "Known" }, "sam");
  await fix(partly);
  await harness.reconcile();
  expect(await found()).toEqual(["field_mismatch period_end snoozed", "field_mismatch quantity partly"]);
  expect(await about("partly")).toMatchObject(identity(partly));

  app.set("short", { quantity: 1 });
  app.set("partly", { plan: "business" });
  await harness.runFor(3 * DAY);
  await harness.reconcile();
  expect(await found()).toEqual([
    "field_mismatch quantity partly",
    "field_mismatch quantity short",
    "locked_out period_end dismissed",
    "locked_out period_end snoozed",
    "unreadable_row plan partly",
  ]);
  expect(await getFinding(harness.services.db.read, warning.id)).toMatchObject({
    kind: "locked_out",
    since: endsAt,
  });
  const snoozed = harness.services.db.read
    .selectFrom("findings")
    .select("id")
    .where("snoozed_until", "is not", null);
  expect(await snoozed.execute()).toEqual([]);
});
