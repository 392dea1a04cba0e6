import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { createSignInLink } from "~/admin/staff/links";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, toIso } from "~/model/time";
import { verifyChain } from "~/platform/audit/chain";
import { readAuditExportFile } from "~/platform/audit/export-file";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { createHarness, TEST_START } from "../../support/harness";
import { goTo, press, sendDialog, serveDashboard, signUp, waitForToast } from "./support";

async function start(open) {
  const harness = await createHarness({ overrides: { approvalOverDays: 30 } });
  const grant = (plan, reason, day) =>
    createOverride(
      harness.services,
      "ada",
      { effect: "grant", plan, reason, expiresAt: toIso(TEST_START + day * DAY) },
      "sam@example.com",
    );
  await signUp(harness, "ada");
  await grant("team", "A pilot", 5);
  harness.clock.set(TEST_START + 10 * DAY);
  await grant("pro", "A charity", 300);
  const page = await open(await serveDashboard(harness));
  const signInAs = async (role) =>
    page.goto(await createSignInLink(harness.services, { email: `${role}@example.com`, name: role, role }));
  return { page, signInAs };
}

async function download(page, name) {
  const started = page.waitForEvent("download");
  await page.getByRole("link", { name }).click();
  return (await started).path();
}

browserTest("an auditor sees who gave what, asks about a date, exports and verifies", async (open) => {
  const { page, signInAs } = await start(open);
  await signInAs("finance");
  await page.goto("/accounts/ada");
  await page.getByText("An override waits for a second person").waitFor();
  await goTo(page, "Approvals");
  await press(page, "Approve");
  await waitForToast(page, /Approved\. The override runs until .* now has Pro/);

  await signInAs("auditor");
  await goTo(page, "Override history");
  await page.getByRole("row", { name: /A charity.*Free → Pro.*approved by finance@/ }).waitFor();
  await page.getByLabel("To", { exact: true }).fill("2026-03-12");
  await press(page, "Apply");
  await page.getByText("A charity").waitFor({ state: "detached" });
  const csv = readFileSync(await download(page, "Export as CSV"), "utf8");
  expect([csv.includes("A pilot"), csv.includes("A charity")]).toEqual([true, false]);

  await page.getByRole("link", { name: "Free → Team" }).click();
  await page.getByText("it had Team, with an override").waitFor();
  await page.getByText("“A pilot”, by sam@example.com").waitFor();
  await page.getByLabel("Date").fill("2026-03-17");
  await press(page, "Apply");
  await page.getByText("it had Free, the default plan").waitFor();

  await goTo(page, "Audit trail");
  await page.getByRole("row", { name: /Exported a list/ }).waitFor();
  await page.getByRole("link", { name: "Compare with a kept hash" }).click();
  const { head } = await verifyChain(readAuditExportFile(await download(page, "Download the whole trail")));
  for (const [hash, expectedText] of [
    [head, "holds your hash"],
    ["a".repeat(64), "cut short or rewritten"],
    ["abc", "not a hash"],
  ]) {
    await page.getByLabel("Head hash").fill(hash);
    await press(page, "Verify");
    await page.getByText(expectedText).waitFor();
  }
});

browserTest(
  "an admin invites and makes a key, and the pages of staff and auditors have no accessibility violations",
  async (open) => {
    const { page, signInAs } = await start(open);
    await signInAs("admin");
    await goTo(page, "API keys");
    await press(page, "Create key");
    await page.getByLabel("Name").fill("shop");
    await page.getByLabel("Spend credits").check();
    expect(await findAccessibilityViolations(page)).toEqual([]);
    await press(page, "Create");
    await page.getByText(/^pu_[\w-]{43}$/).waitFor();

    await goTo(page, "Staff");
    await sendDialog(page, "Invite", { Email: "sam@example.com" }, "Make link");
    const link = await page.getByText("/welcome?token=").innerText();
    // The link stays visible after the toast is closed.
    await press(page, "Close message");
    await page.getByText(link).waitFor();

    const inspect = async (path) => {
      await page.goto(path);
      for (const [width, colorScheme] of [
        [375, "dark"],
        [1360, "light"],
      ]) {
        await page.setViewportSize({ width, height: 900 });
        await page.emulateMedia({ colorScheme });
        const fits = await page.evaluate(() => document.documentElement.scrollWidth <= window.innerWidth);
        expect({ path, width, fits, violations: await findAccessibilityViolations(page) }).toEqual({
          path,
          width,
          fits: true,
          violations: [],
        });
      }
    };
    for (const path of [
      "/staff",
      "/keys",
      "/profile",
      "/approvals",
      "/override-history",
      "/audit/verify",
      "/accounts/ada/history?date=2026-03-11",
    ])
      await inspect(path);

    await press(page, "Sign out");
    await page.getByRole("heading", { name: "Sign in" }).waitFor();
    await inspect(link);
    await page.getByLabel("Password").fill("sam's long password");
    await press(page, "Save and sign in");
    await goTo(page, "Approvals");
    await press(page, "Withdraw");
    await waitForToast(page, "withdrawn");
  },
);
