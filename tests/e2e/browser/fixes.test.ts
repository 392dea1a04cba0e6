import { expect } from "vitest";
import { DAY, toIso } from "~/model/time";
import { createOrgHarness } from "../../reconcile/fix/support";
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
  await waitForToast(page, "The app was read again");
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
