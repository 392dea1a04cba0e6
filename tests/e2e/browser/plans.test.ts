import { expect, onTestFinished } from "vitest";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { serveConfig } from "../../support/config-file";
import { buildTestConfigText, createHarness, TEST_PLANS } from "../../support/harness";
import { goTo, openSignedInPage, sendDialog } from "./support";

const file = (config = {}) => buildTestConfigText({ reconcile: { schedule: "off" }, ...config });

browserTest(
  "an admin adds a price to a plan, takes it out again, and releases a changed file",
  async (open) => {
    const harness = await createHarness();
    harness.subscribe("ada", "price_unlisted");
    harness.subscribe("bob");
    await harness.reconcile();
    const server = await serveConfig(
      harness.services,
      file({ app: { exempt: { emailDomains: ["acme.test"] } } }),
    );
    const page = await openSignedInPage(harness, open);
    await goTo(page, "Plans");
    await goTo(page, "Stuck customers");
    await page.getByRole("button", { name: "Add to plan…" }).click();
    const dialog = page.getByRole("dialog");
    await dialog.getByLabel("Plan").selectOption("Pro");
    await dialog.getByRole("button", { name: "Add to plan" }).click();
    await page.getByText("Added price_unlisted to Pro. 1 account now has more in PaidUp.").waitFor();

    await goTo(page, "Plans");
    await page.getByRole("button", { name: "Remove" }).click();
    await dialog.getByRole("button", { name: "Remove" }).click();
    await dialog.getByLabel("Take it from 1 account").check();
    expect(await findAccessibilityViolations(page)).toEqual([]);
    await dialog.getByRole("button", { name: "Remove" }).click();
    await page.getByText("1 customer paid for it").waitFor();

    const { pro: _, ...withoutPro } = TEST_PLANS;
    await server.save(file({ plans: withoutPro }));
    await server.save("plans: {");
    await page.reload();
    await page.getByText("The config file is not valid").waitFor();
    await page.getByRole("link", { name: "Review" }).click();
    await page.getByText("is gone from the file").waitFor();
    server.start();
    onTestFinished(server.stop);
    await sendDialog(page, "Release the config", {}, "Release");
    await page.getByText("Nothing is held").waitFor();
    expect(harness.services.config.app.exempt.emailDomains).toEqual([]);
    await expect.poll(async () => (await harness.entitlement("bob")).plan).toBe("free");
  },
);
