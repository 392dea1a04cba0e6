import { expect, test } from "vitest";
import { HOUR } from "~/model/time";
import { detectLockouts } from "~/reports/alerts/rules/lockouts";
import { detectBilledWithNoAccount } from "~/reports/alerts/rules/no-account";
import { listIntervals } from "../../support/ledger";
import { startWatchedInstall } from "./support";

test("a deleted account that still pays is billed with no account, and locked out only if it returns", async () => {
  const customers = {};
  const { harness, stripe, app, about, read } = await startWatchedInstall({}, (app, stripe) => {
    for (const id of [1, 2, 3]) {
      customers[id] = app.add(id, "pro");
      stripe.subscriptions.create(customers[id], "price_pro");
    }
  });
  const { services } = harness;
  app.db.exec("delete from users where id in (1, 2)");
  await harness.reconcile();
  stripe.advance(HOUR);

  const finding = await about(1);
  expect(finding).toMatchObject({
    kind: "unlinked_payer",
    message: "Is still billed $49 a month for Pro, but your app has no such account.",
  });
  expect(await read("/")).toMatch(/Nobody is .*stuck.*2 customers since .*: still billed, with no account/);
  const queue = await read("/findings?view=other");
  expect(queue).toMatch(/Still billed, with no account .* cancel or refund this in Stripe.* Check again/);
  expect(queue).not.toMatch(/Restore access|Remove access|Preview/);
  expect(await detectLockouts(services)).toEqual([]);
  expect(await detectBilledWithNoAccount(services)).toMatchObject([
    { title: "2 customers are still billed, with no account" },
  ]);
  const leaks = await listIntervals(services);
  expect(leaks.map(({ kind }) => kind)).toEqual(["no_account", "no_account"]);

  app.db.prepare("insert into users values (1, 'user1@example.com', ?, 'free')").run(customers[1]);
  await harness.reconcile();
  stripe.advance(HOUR);
  expect(await about(1)).toMatchObject({ id: finding.id, kind: "locked_out" });
  expect(await detectLockouts(services)).toHaveLength(1);
});
