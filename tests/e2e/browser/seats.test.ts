import { expect } from "vitest";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { createSeatHarness } from "../../support/seats";
import { goTo, openSignedInPage, press, waitForToast } from "./support";

browserTest("support adds seats to a team, and grants a plan that is paid elsewhere", async (open) => {
  const harness = await createSeatHarness();
  const subscription = harness.subscribe("sam", [{ price: "price_team", quantity: 5 }]);
  await harness.deliver();
  await harness.reconcile();
  harness.stripe.subscriptions.changeQuantity(subscription, 7);
  await harness.deliver();
  const page = await openSignedInPage(harness, open);
  await page.goto("/accounts/sam");
  await page.getByText("Pays $1,393 a month for Team × 7").first().waitFor();
  await page.getByText("Seats 5 → 7, Projects 20 → 24").waitFor();

  const dialog = page.getByRole("dialog");
  await press(page, "Grant override");
  await dialog.getByLabel("Quantity").waitFor({ state: "hidden" });
  await dialog.getByLabel("Access").selectOption("Add to Seats");
  await dialog.getByLabel("Raise the limit by").fill("3");
  await dialog.getByLabel("Reason").fill("Interns");
  expect(await findAccessibilityViolations(page)).toEqual([]);
  await press(dialog, "Apply override");
  await waitForToast(page, "limit on Seats is now 10.");

  await press(page, "Grant override");
  await dialog.getByLabel("Raise the limit by").waitFor({ state: "hidden" });
  await dialog.getByLabel("Access").selectOption("Team");
  expect(await dialog.getByLabel("Quantity").inputValue()).toBe("7");
  await dialog.getByLabel("Quantity").fill("20");
  await dialog.getByLabel("Category").selectOption("Paid elsewhere");
  await dialog.getByLabel("Reason").fill("Bought through a reseller");
  await press(dialog, "Apply override");
  await waitForToast(page, "now has Team × 20");

  await goTo(page, "Override history");
  const rows = await page.getByRole("row").allInnerTexts();
  expect(rows[1]).toMatch(/Grants Team × 20\s+Paid elsewhere/);
  expect(rows[2]).toMatch(/Grants Seats \+3.*Seats 7 → 10/s);
});
