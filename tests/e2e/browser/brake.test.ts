import { expect } from "vitest";
import { adoptCatalog } from "~/billing/entitlements/catalog-change";
import { HOUR } from "~/model/time";
import { createWatchedHarness, FIX } from "../../reconcile/watched-app/support";
import { browserTest } from "../../support/browser";
import { createHarness, TEST_PLANS } from "../../support/harness";
import {
  goTo,
  openSignedInPage,
  press,
  readAuditRows,
  sendDialog,
  submitSearch,
  waitForToast,
} from "./support";

async function setUpTwelvePayers() {
  const harness = await createHarness();
  const subscriptions = Array.from({ length: 12 }, (_, n) => harness.subscribe(`user_${n}`));
  await harness.deliver();
  await harness.reconcile();
  harness.stripe.advance(HOUR);
  return { harness, subscriptions };
}

browserTest("an admin releases a held run, and adjusts a balance", async (open) => {
  const { harness, subscriptions } = await setUpTwelvePayers();
  harness.stripe.withoutEvents(() => {
    for (const id of subscriptions) harness.stripe.subscriptions.cancel(id);
  });
  harness.stripe.advance(HOUR);
  await harness.reconcile();
  const page = await openSignedInPage(harness, open);

  await page.getByText("The last run would take access from 12 accounts").waitFor();
  await page.getByRole("link", { name: "Review" }).click();
  await page.getByText("user_3@example.com").waitFor();
  expect(await page.getByRole("cell", { name: "Pro → Free" }).count()).toBe(12);
  expect((await harness.entitlement("user_3")).plan).toBe("pro");

  await sendDialog(page, "Release the run", {}, "Release");
  await page.getByText("Nothing is held").waitFor();
  expect((await harness.entitlement("user_3")).plan).toBe("free");

  await submitSearch(page, "user_3");
  await sendDialog(page, "Adjust balance", { "Credits to add": "-21", Reason: "Too many" }, "Adjust");
  await page.getByRole("alert").getByText("This takes 21 credits, and the balance is 20.").waitFor();
  await page.keyboard.press("Escape");
  await sendDialog(page, "Adjust balance", { "Credits to add": "5", Reason: "A failed export" }, "Adjust");
  await waitForToast(page, "The balance is now 25 credits.");
  const newest = page.getByRole("table", { name: "Credit ledger" }).getByRole("row").nth(1);
  expect(await newest.innerText()).toMatch(/Adjusted.*A failed export.*\+5\s+25/s);

  expect((await readAuditRows(page)).slice(0, 3)).toEqual([
    expect.stringMatching(/Adjusted credits.*A failed export/s),
    expect.stringMatching(/A release finished/),
    expect.stringMatching(/Released a held run/),
  ]);
});

browserTest("an admin releases a changed catalog that would take a feature from everyone", async (open) => {
  const { harness } = await setUpTwelvePayers();
  await harness.reconfigure({
    plans: { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, features: { view: true } } },
  });
  const page = await openSignedInPage(harness, open);

  await page.getByText("A change to the plans would take access from 12 accounts").waitFor();
  await goTo(page, "Held changes");
  expect((await harness.check("user_3", "export")).allowed).toBe(true);

  await sendDialog(page, "Release the plans", {}, "Release");
  await waitForToast(page, "The changed plans are in force");
  await expect.poll(() => harness.check("user_3", "export")).toMatchObject({ allowed: false });
});

browserTest("an admin releases autoFix revocations that the brake held", async (open) => {
  const { harness, app } = await createWatchedHarness({ fix: FIX, autoFix: "all" });
  for (let id = 1; id <= 12; id++) app.add(id, "pro");
  await harness.reconcile();
  const page = await openSignedInPage(harness, open);

  await goTo(page, "Held changes");
  await page.getByText("Automatic fixes would take a paid plan from 12 accounts in your app").waitFor();
  expect(await page.getByRole("cell", { name: "Pro → Free" }).count()).toBe(12);
  expect(app.plan(3)).toBe("pro");
  await sendDialog(page, "Release the run", {}, "Release");
  await page.getByText("Nothing is held").waitFor();
  await expect.poll(() => app.plan(3)).toBe("free");
});

browserTest("an admin releases in one step what autoFix held between runs", async (open) => {
  const ids = [];
  const { harness, stripe, app } = await createWatchedHarness(
    { fix: FIX, autoFix: "all", settleSeconds: 0 },
    (app, stripe) => {
      for (let id = 1; id <= 12; id++) ids.push(stripe.subscriptions.create(app.add(id, "pro"), "price_pro"));
    },
  );
  for (const id of ids) stripe.subscriptions.cancel(id);
  await harness.deliver();
  const page = await openSignedInPage(harness, open);

  await goTo(page, "Held changes");
  await page.getByText("Automatic fixes would take access from 12 accounts in your app").waitFor();
  expect(await page.getByRole("cell", { name: "Pro → Free" }).count()).toBe(12);
  await sendDialog(page, "Release the fixes", {}, "Release");
  await page.getByText("Nothing is held").waitFor();
  await expect.poll(() => app.plan(3)).toBe("free");
});

browserTest("an admin discards a catalog that an outdated process started with", async (open) => {
  const { team: _, ...yesterday } = TEST_PLANS;
  const harness = await createHarness({ plans: yesterday });
  const outdated = harness.services.config;
  await harness.reconfigure({});
  harness.subscribe("ada", "price_team");
  await harness.deliver();
  await adoptCatalog({ ...harness.services, config: outdated });
  const page = await openSignedInPage(harness, open);

  await page.getByText("An older version of the plans would take something from 1 account").waitFor();
  await goTo(page, "Held changes");
  await page.getByRole("cell", { name: "Team → Free" }).waitFor();
  await press(page, "Discard");
  await page.getByText("Nothing is held").waitFor();
  expect((await harness.entitlement("ada")).plan).toBe("team");
});
