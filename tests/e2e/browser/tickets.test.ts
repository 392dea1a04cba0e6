import { expect } from "vitest";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { createHarness } from "../../support/harness";
import {
  goTo,
  openSignedInPage,
  press,
  readAuditRows,
  sendDialog,
  setUpStuckCustomer,
  signUp,
  submitSearch,
  waitForToast,
} from "./support";

const focused = (page) =>
  page.evaluate(() => document.activeElement.name || document.activeElement.textContent);

async function tabTo(page, name) {
  for (let presses = 0; (await focused(page)) !== name; presses++) {
    if (presses === 60) throw new Error(`The keyboard never reached ${name}.`);
    await page.keyboard.press("Tab");
  }
}

browserTest(
  "support goes from the ticket's email to a verified fix and a reply, by keyboard alone",
  async (open) => {
    const harness = await setUpStuckCustomer();
    const page = await openSignedInPage(harness, open, {
      permissions: ["clipboard-read", "clipboard-write"],
    });
    await page.locator(".recharts-surface").first().waitFor();
    await page.keyboard.press("/");
    await page.keyboard.type("sam@example.com\n");
    await page.getByRole("region", { name: "Reply" }).getByText("Please do not pay again").waitFor();

    await tabTo(page, "Grant override");
    await page.keyboard.press("Enter");
    await expect.poll(() => focused(page)).toBe("what");
    expect(await findAccessibilityViolations(page)).toEqual([]);
    await page.keyboard.press("Shift+Tab");
    expect(await focused(page)).toBe("Apply override");
    await page.keyboard.press("Tab");
    expect(await focused(page)).toBe("what");
    await page.keyboard.press("Escape");
    await expect.poll(() => focused(page)).toBe("Grant override");

    await tabTo(page, "Restore access");
    await page.keyboard.press("Enter");
    await page.getByText("Pays $49 a month for Pro, and has it in PaidUp.").waitFor();
    await tabTo(page, "Copy reply");
    await page.keyboard.press("Enter");
    await expect
      .poll(() => page.evaluate(() => navigator.clipboard.readText()))
      .toContain("We have corrected our records, and you should now have Pro.");
    const inStripe = await page.getByRole("link", { name: /Open sub_/ }).getAttribute("href");
    expect(inStripe).toMatch(/^https:\/\/dashboard\.stripe\.com\/test\/subscriptions\/sub_/);

    await goTo(page, "Accounts");
    await submitSearch(page, inStripe);
    await page.getByRole("heading", { name: "sam@example.com" }).waitFor();
  },
);

browserTest("support snoozes, bridges with an override and leaves a note", async (open) => {
  const harness = await setUpStuckCustomer();
  const page = await openSignedInPage(harness, open);
  await goTo(page, "Stuck customers");
  await page.getByLabel("Kind").selectOption("Wrong plan");
  await page.getByText("No finding matches these filters").waitFor();
  await page.getByRole("link", { name: "Clear" }).click();
  await sendDialog(page, "Snooze", { Reason: "Waiting for them" }, "Snooze finding");
  await waitForToast(page, "Snoozed until 13 Mar 2026.");
  await page.getByRole("link", { name: "Snoozed 1" }).click();
  await press(page, "Wake");
  await page.getByText("No finding is snoozed").waitFor();

  await submitSearch(page, "sam");
  await press(page, "Grant override");
  await press(page.getByRole("dialog"), "3 days");
  await page.getByLabel("Ticket link").fill("javascript:alert(1)");
  await press(page, "Apply override");
  await page.getByRole("alert").getByText("Ticket must be a link").waitFor();
  await expect.poll(() => focused(page)).toBe("ticket");
  await page.getByLabel("Ticket link").fill("https://help.example.com/tickets/7");
  await press(page, "Apply override");
  await waitForToast(page, "The override runs until 13 Mar 2026.");
  expect(await page.getByRole("link", { name: "Ticket" }).getAttribute("href")).toBe(
    "https://help.example.com/tickets/7",
  );

  await page.getByRole("textbox", { name: "Note" }).fill("<b>Sam Smith</b> called");
  await press(page, "Add note");
  await page.getByText("<b>Sam Smith</b> called").waitFor();

  const acts = await readAuditRows(page);
  expect(acts.slice(0, 4).join()).toMatch(
    /Added a note.*Granted an override.*Ended a snooze.*Snoozed a finding/s,
  );
  expect(acts.join()).not.toContain("Sam Smith");
});

browserTest("a customer unknown to PaidUp is found in Stripe, and a wrong link is undone", async (open) => {
  const harness = await createHarness();
  await harness.reconcile();
  await signUp(harness, "lee");
  for (const account of ["kim", "lee"]) harness.subscribe(account);
  const page = await openSignedInPage(harness, open);

  await submitSearch(page, "nobody@example.com");
  await page.getByText("Nothing matches here, or in Stripe").waitFor();
  await submitSearch(page, "kim@example.com");
  await press(page, "Fetch from Stripe");
  await page.getByText("Pays $49 a month for Pro, and has it in PaidUp.").waitFor();

  await submitSearch(page, "lee@example.com");
  await page.getByRole("heading", { name: "lee@example.com" }).waitFor();
  await press(page, "Check Stripe now");
  await waitForToast(page, /lee\S* now has Pro/);
  await sendDialog(page, "Unlink", { Reason: "Not their card" }, "Unlink customer");
  await waitForToast(page, /Unlinked\. lee\S* now has Free/);

  harness.stripe.faults.down = true;
  await press(page, "Check Stripe now");
  await waitForToast(page, "Stripe");
  await submitSearch(page, "other@example.com");
  await page.getByText("Stripe could not be asked, so").waitFor();
});
