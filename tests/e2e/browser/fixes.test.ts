import { expect } from "vitest";
import { DAY, HOUR, toIso } from "~/model/time";
import { createOrgHarness } from "../../reconcile/fix/support";
import { createWatchedHarness, FIX } from "../../reconcile/watched-app/support";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { TEST_START } from "../../support/harness";
import { openSignedInPage, press, waitForToast } from "./support";

browserTest("support previews a fix's values, and is offered no fix that cannot work", async (open) => {
  const fix = "update orgs set plan = :plan, quantity = :quantity, period_end = :period_end where id = :id";
  const { harness, app } = await createOrgHarness({ fix }, (app) => {
    app.add("lapsed", { period_end: toIso(TEST_START + 5 * DAY), quantity: 2 });
    app.add("bare", { addons: null }, { addon: true });
  });
  const page = await openSignedInPage(harness, open);
  await page.goto("/findings", { waitUntil: "networkidle" });
  const bare = page.getByRole("listitem").filter({ hasText: "add :addons to app.fix" });
  expect(await bare.getByRole("button").allInnerTexts()).toEqual(["Check again", "Snooze", "Dismiss"]);

  await press(page, "Preview");
  const dialog = page.getByRole("dialog", { name: "Restore access?" });
  expect(await dialog.getByRole("row", { name: ":quantity" }).innerText()).toMatch(/2\s+5/);
  expect(await findAccessibilityViolations(page)).toEqual([]);
  await press(dialog, "Restore access");
  await waitForToast(page, "in your app");
  expect(app.row("lapsed")).toMatchObject({ quantity: 5, period_end: app.paidUntil("lapsed") });
});

browserTest("a fix that gives through the relay asks first if the event may lower seats", async (open) => {
  const { harness } = await createOrgHarness({ handle() {} }, (app) => {
    app.add("lapsed", { period_end: toIso(TEST_START + 5 * DAY), quantity: 9 });
  });
  const page = await openSignedInPage(harness, open);
  await page.goto("/findings", { waitUntil: "networkidle" });
  await press(page, "Restore access");
  const dialog = page.getByRole("dialog", { name: "Restore access?" });
  await dialog.getByText("webhook handler gets").waitFor();
  expect(await dialog.innerText()).toContain("This may also lower the seats");
  expect(await harness.findings()).toMatchObject([{ fix: null }]);
});

browserTest("an open preview and a selection stay as they were while the page reloads", async (open) => {
  const customers = {};
  let leaving = "";
  const { harness, stripe, app } = await createWatchedHarness(
    { fix: FIX, relay: true, settleSeconds: 0 },
    (app, stripe) => {
      for (const id of [1, 2, 4]) customers[id] = app.add(id, "free");
      leaving = stripe.subscriptions.create(app.add(3, "pro"), "price_pro");
    },
  );
  app.handler = "silent";
  const deliver = async () => {
    await harness.deliver();
    await harness.runFor(HOUR);
  };
  for (const id of [1, 2]) stripe.subscriptions.create(customers[id], "price_pro");
  await deliver();
  const page = await openSignedInPage(harness, open);
  await page.goto("/findings", { waitUntil: "networkidle" });
  const reloadUntil = (locator) =>
    expect
      .poll(
        async () => {
          await page.evaluate(() => document.dispatchEvent(new Event("visibilitychange")));
          return locator.count();
        },
        { timeout: 10_000, interval: 200 },
      )
      .toBe(1);

  await press(page, "Preview 2 fixes");
  stripe.subscriptions.cancel(leaving);
  await harness.deliver();
  await reloadUntil(page.getByText("3 customers since"));
  const dialog = page.getByRole("dialog", { name: "Fix 2 findings?" });
  await press(dialog, "Fix them");
  await waitForToast(page, "Fixed and verified 2 findings.");
  expect([1, 2, 3].map(app.plan)).toEqual(["pro", "pro", "pro"]);

  await page.goto("/findings?view=other", { waitUntil: "networkidle" });
  await page.getByRole("checkbox", { name: "Select user3@example.com" }).press("Space");
  app.db.exec("update users set plan = 'team' where id = 4");
  await harness.reconcile();
  await reloadUntil(page.getByRole("checkbox", { name: "Select user4@example.com" }));
  await page.getByText("1 selected").waitFor();
  expect(await findAccessibilityViolations(page)).toEqual([]);
  await press(page, "Fix selected");
  await page.getByText("1 of these will take something away").waitFor();
  expect(await findAccessibilityViolations(page)).toEqual([]);
  await press(page, "Fix 1 finding");
  await waitForToast(page, "Fixed and verified 1 finding.");
  expect([page.url().endsWith("/findings?view=other"), app.plan(3), app.plan(4)]).toEqual([
    true,
    "free",
    "team",
  ]);
});
