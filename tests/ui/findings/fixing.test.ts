// What a fix does, and what staff are told, when things change between the preview and the result.
import { expect, test } from "vitest";
import { dismissFinding } from "~/billing/findings/set-aside";
import { HOUR } from "~/model/time";
import { cancelFix, requestFix } from "~/reconcile/fix/fix";
import { reopenFinding } from "~/reconcile/fix/reopen";
import { createOrgHarness, FIX_ALL } from "../../reconcile/fix/support";
import { asSupport } from "../../support/requester";
import { startWatchedInstall } from "./support";

const SAM = asSupport("sam@example.com");

/** `users` gives each id's plan in the app, and the price that it pays, if any. */
async function startWithUsers(users, section = {}) {
  const subscriptions = {};
  const install = await startWatchedInstall(section, (app, stripe) => {
    for (const [id, [plan, price]] of Object.entries(users)) {
      const customer = app.add(id, plan);
      if (price) subscriptions[id] = stripe.subscriptions.create(customer, price);
    }
  });
  const { harness, about } = install;
  return {
    ...install,
    subscriptions,
    dismiss: async (id) =>
      dismissFinding(harness.services, (await about(id)).id, { reason: "Known" }, "kim@example.com"),
    select: async (decision) =>
      `/findings/selected?do=${decision}&${(await harness.findings()).map(({ id }) => `${id}=on`).join("&")}`,
  };
}

const LOCKED_OUT = ["free", "price_pro"];

test("a selection is fixed as it was previewed, and each finding is counted by what became of it", async () => {
  const users = {
    1: LOCKED_OUT,
    2: LOCKED_OUT,
    3: LOCKED_OUT,
    4: LOCKED_OUT,
    5: LOCKED_OUT,
    6: ["pro", "price_team"],
    7: LOCKED_OUT,
    8: ["gold"],
  };
  const { harness, stripe, app, subscriptions, about, dismiss, select, read, form, send } =
    await startWithUsers(users);
  const preview = await select("fix");
  expect(await read(preview)).toMatch(
    /Fix 7 findings\?.*Left out.*user8@example.com Needs a decision of its own/,
  );
  const fields = await form(preview, { intent: "fixAll" });

  const grant = await about(6);
  stripe.subscriptions.changePrice(subscriptions[6], "price_starter");
  app.db.exec("update users set plan = 'pro' where id = 5");
  await harness.reconcile();
  expect(await about(6)).toMatchObject({ id: grant.id, evidence: { stuck: false } });
  await dismiss(2);
  stripe.withoutEvents(() => stripe.subscriptions.cancel(subscriptions[3]));
  app.db.exec("create trigger frozen before update on users when old.id = 4 begin select raise(ignore); end");
  const overtaken = await about(7);
  stripe.faults.onRequest = async ({ id }) => {
    if (id === overtaken.payer && (await about(7))) await dismiss(7);
  };

  expect(await send("/findings", fields)).toContain(
    "Fixed and verified 1 of 7 findings. Skipped 5: 2 dismissed, 1 already closed, 1 no longer needed, 1 changed since the preview. 1 failed.",
  );
  expect([1, 2, 3, 4, 6, 7].map(app.plan)).toEqual(["pro", "free", "free", "free", "pro", "free"]);
});

test("one fix is not called fixed if it was dismissed or the customer left, and takes only what was shown", async () => {
  const users = {
    1: LOCKED_OUT,
    2: LOCKED_OUT,
    3: ["team", "price_pro"],
    4: ["pro", "price_team"],
    5: LOCKED_OUT,
  };
  const { harness, stripe, app, subscriptions, about, dismiss, form, send } = await startWithUsers(users);
  const formFor = async (id, view = "stuck") =>
    form(`/findings?view=${view}`, { intent: "fix", finding: (await about(id)).id });
  const [left, dismissed, lower, grant] = [
    await formFor(1),
    await formFor(2),
    await formFor(3, "other"),
    await formFor(4),
  ];

  stripe.withoutEvents(() => [1, 3].map((id) => stripe.subscriptions.cancel(subscriptions[id])));
  const answer = await send("/findings", left);
  expect([answer.includes("this no longer applies"), answer.includes("Fixed.")]).toEqual([true, false]);
  // The dialog said Pro, and only the fix's own read of Stripe shows that nothing is paid for.
  expect(await send("/findings", lower)).toContain("Nothing was taken away, because this has changed");

  stripe.faults.onRequest = async () => void ((await about(2)) && (await dismiss(2)));
  expect(await send("/findings", dismissed)).toContain("kim@example.com dismissed this finding before");
  stripe.faults.reset();

  // Both fixes are still queued when one finding turns into a removal, and the other is dismissed and reopened.
  stripe.faults.down = true;
  await requestFix(harness.services, (await about(5)).id, {}, SAM);
  await reopenFinding(harness.services, (await dismiss(5)).id, "kim@example.com");
  stripe.faults.reset();
  stripe.subscriptions.changePrice(subscriptions[4], "price_starter");
  await harness.deliver();
  expect(await send("/findings", grant)).toContain(
    "Nothing was done, because this has changed since it was shown",
  );
  await harness.runFor(HOUR);
  expect([2, 3, 4, 5].map(app.plan)).toEqual(["free", "team", "pro", "free"]);
});

test("a removal that waits for Stripe takes no more than it was asked to take", async () => {
  const { harness, stripe, app, about } = await createOrgHarness({ fix: FIX_ALL }, (app) =>
    app.add("acme", { quantity: 9 }),
  );
  stripe.faults.down = true;
  await requestFix(harness.services, (await about("acme")).id, {}, SAM);
  await harness.work();
  stripe.subscriptions.changeQuantity(app.subscriptions.acme, 2);
  await harness.deliver();
  stripe.faults.reset();
  await harness.runFor(HOUR);
  expect(await about("acme")).toMatchObject({ expectedValue: 2, fix: { state: "no_effect" } });
  expect(app.row("acme").quantity).toBe(9);
});

test("a removal during an outage says when it is retried, and never happens once canceled or failed", async () => {
  const { harness, stripe, app, about, read, form, send, trail } = await startWithUsers({
    1: ["pro"],
    2: ["pro"],
    3: ["pro"],
    4: ["pro"],
  });
  const page = "/findings?view=other";
  const remove = async (id) => send(page, await form(page, { intent: "fix", finding: (await about(id)).id }));
  const cancel = async (id) =>
    send(page, await form(page, { intent: "cancelFix", finding: (await about(id)).id }));

  stripe.faults.down = true;
  await remove(3);
  await harness.runFor(HOUR);
  expect(await read(page)).toContain("The fix failed, and will not be tried again unless you ask.");
  const answer = await remove(1);
  expect(answer).toMatch(
    /Not done yet\. PaidUp could not read Stripe\. It will try again in under a minute \(10 Mar 2026 at \d\d:\d\d UTC\), unless you cancel/,
  );
  await remove(2);
  expect(await cancel(1)).toContain("The fix was canceled, and will not be tried again.");
  stripe.faults.reset();
  await harness.runFor(HOUR);

  app.db.exec("alter table users rename to away");
  expect(await remove(4)).toContain("It will try again");
  await cancel(4);
  app.db.exec("alter table away rename to users");
  await harness.runFor(HOUR);
  await harness.reconcile();
  expect([1, 2, 3, 4].map(app.plan)).toEqual(["pro", "free", "pro", "pro"]);
  expect((await trail("finding.fix_canceled")).map(({ account }) => account)).toEqual(["4", "1"]);
  await remove(1);
  expect(app.plan(1)).toBe("free");
});

test("a removal that is canceled during an attempt is stopped, and autoFix does not take it up again", async () => {
  const { harness, stripe, app, about, subscriptions } = await startWithUsers(
    { 1: ["pro", "price_pro"] },
    { autoFix: "all" },
  );
  stripe.subscriptions.cancel(subscriptions[1]);
  stripe.faults.onRequest = async () => {
    const finding = await about(1);
    if (finding?.fix?.canCancel) await cancelFix(harness.services, finding.id, "kim@example.com");
  };
  await harness.runFor(HOUR);
  stripe.faults.reset();
  await harness.reconcile();
  expect([app.plan(1), (await about(1)).fix.state]).toEqual(["pro", "canceled"]);
});

test("snoozed and dismissed customers are counted alike on every page, and named", async () => {
  const { harness, select, dismiss, read, form, send, trail } = await startWithUsers({
    1: LOCKED_OUT,
    2: LOCKED_OUT,
    3: LOCKED_OUT,
    4: LOCKED_OUT,
  });
  const snooze = await form(await select("snooze"), { intent: "snoozeAll" });
  await dismiss(4);
  expect(await send("/findings", { ...snooze, days: "3", reason: " " })).toContain("Reason is required");
  expect(await send("/findings", { ...snooze, days: "3", reason: "Asked" })).toContain(
    "Snoozed 3 of 4 findings. Skipped 1: 1 dismissed.",
  );
  const named =
    /3 stuck customers are snoozed: user1@ example.com , user2@ example.com , user3@ example.com .* Staff dismissed 1 customer who still has less than they should: user4@/;
  const [overview, queue] = [await read("/"), await read("/findings")];
  for (const text of [overview, queue]) {
    expect(text).toMatch(named);
    expect(text).toContain("Stuck customers 3 ");
    expect(text).not.toContain("Nobody is");
  }
  expect(overview).toContain("3 customers have less than they should");
  expect(queue).toMatch(/Stuck 3 .*Every stuck customer is snoozed/);

  const all = await form(await select("dismiss"), { intent: "dismissAll" });
  expect(await send("/findings", { ...all, reason: "Agreed" })).toContain("Dismissed 3 findings.");
  expect(await read("/")).toMatch(/4 stuck customers were dismissed.*None .*not counting the dismissed/);
  expect(await read("/findings")).not.toContain("Nobody is");
  expect(await trail("finding.dismissed")).toHaveLength(4);
  expect(await read(`/runs/${(await harness.reconcile()).id}`)).toContain(
    "No drift, apart from 4 dismissed findings.",
  );
});

test("the second person to link a payer from its finding gets an error if they chose another account", async () => {
  const { harness, stripe } = await startWithUsers({ 1: ["free"], 2: ["free"] });
  stripe.subscriptions.create(stripe.customers.create({ email: "x@example.org" }), "price_pro");
  await harness.reconcile();
  const [{ id }] = await harness.findings();
  const link = (account) => requestFix(harness.services, id, { account }, SAM);
  expect([await link("1"), await link("1")]).toEqual([true, false]);
  await expect(link("2")).rejects.toThrow("already linked to 1");
});
