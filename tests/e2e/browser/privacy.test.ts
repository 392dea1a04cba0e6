import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { accessibilityFlaws, browserTest } from "../../support/browser";
import { createWorld } from "../../support/harness";
import { signedIn } from "./support";

browserTest(
  "an admin exports a customer's details, erases them, and finds their plan untouched",
  async (open) => {
    const world = await createWorld();
    world.subscribe("ada");
    const events = world.stripe.takeEvents();
    await world.deliver(events);
    const page = await signedIn(world, open);
    await page.goto("/accounts/ada");
    const card = page.getByRole("region", { name: "Personal details" });

    const download = page.waitForEvent("download");
    await card.getByRole("link", { name: "Export details" }).click();
    expect(readFileSync(await (await download).path(), "utf8")).toContain("ada@example.com");

    await card.getByRole("button", { name: "Erase details…" }).click();
    await card.getByLabel("Reason").fill("Ticket 7");
    expect(await accessibilityFlaws(page)).toEqual([]);
    await card.getByRole("button", { name: "Erase for good" }).click();
    await card.getByText("no longer stored").waitFor();
    expect(await page.locator("main").textContent()).not.toContain("ada@example.com");
    expect((await world.entitlement("ada")).plan).toBe("pro");

    await page.goto(`/events/${events[0].id}`);
    await page.getByText("It is no longer kept.").waitFor();
  },
);
