import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { createHarness } from "../../support/harness";
import { openSignedInPage } from "./support";

browserTest(
  "an admin exports a customer's details, erases them, and finds their plan untouched",
  async (open) => {
    const harness = await createHarness();
    harness.subscribe("ada");
    const events = harness.stripe.takeEvents();
    await harness.deliver(events);
    const page = await openSignedInPage(harness, open);
    await page.goto("/accounts/ada");
    const card = page.getByRole("region", { name: "Personal details" });

    const download = page.waitForEvent("download");
    await card.getByRole("link", { name: "Export details" }).click();
    expect(readFileSync(await (await download).path(), "utf8")).toContain("ada@example.com");

    await card.getByRole("button", { name: "Erase details…" }).click();
    await card.getByLabel("Reason").fill("Ticket 7");
    expect(await findAccessibilityViolations(page)).toEqual([]);
    await card.getByRole("button", { name: "Erase for good" }).click();
    await card.getByText("no longer stored").waitFor();
    expect(await page.locator("main").textContent()).not.toContain("ada@example.com");
    expect((await harness.entitlement("ada")).plan).toBe("pro");

    await page.goto(`/events/${events[0].id}`);
    await page.getByText("It is no longer kept.").waitFor();
  },
);
