import { expect, test } from "vitest";
import { dismissFinding } from "~/billing/findings/set-aside";
import { reopenFinding } from "~/reconcile/fix/reopen";
import { createOrgHarness } from "../../reconcile/fix/support";
import { startWatchedInstall } from "./support";

test("a dismissed lockout is reopened as it is now, unless it has gone", async () => {
  const subscriptions = {};
  const { harness, stripe, app, about, read, form, send, trail } = await startWatchedInstall(
    {},
    (app, stripe) => {
      for (const id of [1, 2])
        subscriptions[id] = stripe.subscriptions.create(app.add(id, "free"), "price_pro");
    },
  );
  const [first, second] = [await about(1), await about(2)];
  for (const { id } of [first, second])
    await send("/findings", { intent: "dismiss", finding: id, reason: "Known" });
  stripe.subscriptions.changePrice(subscriptions[1], "price_team");
  await harness.deliver();
  app.db.exec("update users set plan = 'pro' where id = 2");
  await harness.reconcile();

  const page = "/findings?view=dismissed";
  expect(await form(page, { intent: "reopen", finding: second.id })).toBeUndefined();
  expect(await send(page, { intent: "reopen", finding: second.id })).toContain("nothing to reopen");
  const reopen = await form(page, { intent: "reopen", finding: first.id });
  expect(await send(page, reopen)).toMatch(/Reopened\. Pays .* for Team, but has Free/);
  expect(await about(1)).toMatchObject({ id: first.id, since: first.since, expected: "team", closed: null });
  expect(await read("/")).toContain("1 customer has less than they should");
  expect(await send(page, reopen)).toContain("no dismissal to undo");
  expect(await trail("finding.reopened")).toMatchObject([{ actor: "ada@example.com", subject: first.id }]);
});

test("a dismissal that a newer finding has replaced names that finding", async () => {
  const { harness, app, about } = await createOrgHarness({}, (app) => app.add("acme", { quantity: 4 }));
  const { id } = await about("acme");
  await dismissFinding(harness.services, id, { reason: "Known" }, "api");
  app.set("acme", { quantity: 1 });
  await harness.reconcile();
  await expect(reopenFinding(harness.services, id, "api")).rejects.toThrow((await about("acme")).id);
});
