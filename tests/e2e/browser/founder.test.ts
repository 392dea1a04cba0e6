import { expect } from "vitest";
import { browserTest } from "../../support/browser";
import { createHarness } from "../../support/harness";
import { harnessWithLeaks } from "../../support/ledger";
import { goTo, openSignedInPage, press } from "./support";

browserTest(
  "a founder sees what is leaking, whether it is getting better, and the rows behind a figure",
  async (open) => {
    const page = await openSignedInPage(await harnessWithLeaks(), open);
    await page.getByRole("link", { name: "Leaks", exact: true }).click();
    await page
      .getByRole("heading", {
        name: "At least $69 + €45 at risk, ¥500 not collected and $58.01 given away a month",
      })
      .waitFor();
    expect(await page.getByRole("link", { name: "At risk" }).innerText()).toMatch(
      /Worse\s+\$69 a month\s+26.2% of MRR\s+plus 1 case with no known price\s+30 days ago it was \$9/,
    );
    expect(await page.getByRole("table", { name: "Causes" }).getByRole("row").nth(1).innerText()).toMatch(
      /Signature refused.*\$71/s,
    );

    expect(await page.getByRole("region", { name: "Converted to USD" }).innerText()).toMatch(
      /1 EUR = 1.085 USD.*\$117.83\s+37.7%.*JPY is left out.*rates: { jpy: RATE }/s,
    );

    await page.locator(".recharts-line-curve").first().waitFor();
    await page.getByText("Show as a table").click();
    await page.getByRole("row", { name: "17 May 2026 $9 $31 $190" }).waitFor();

    await page.getByRole("row", { name: "Locked-out payers" }).getByRole("link", { name: "$41" }).click();
    await page.getByRole("heading", { name: "Locked-out payers: $41 in this period" }).waitFor();
    await page.getByText("times the share of each month that it lasted").waitFor();
    expect((await page.getByRole("row").allInnerTexts()).slice(1)).toEqual([
      expect.stringMatching(/^cus_bob.*Lost.*\$31$/s),
      expect.stringMatching(/^cus_ann.*Recovered.*\$10$/s),
    ]);

    await page.goBack();
    await page.getByRole("link", { name: "EUR", exact: true }).click();
    await page.getByRole("row", { name: /^At risk.* – – €22.50 .* €45 .*100% of MRR$/ }).waitFor();
  },
);

browserTest("a new install is guided to its first run and its first webhook", async (open) => {
  const harness = await createHarness();
  const page = await openSignedInPage(harness, open);
  await page.getByRole("link", { name: "Finish setting up" }).click();
  // Wait for the navigation, because the overview also has a "Run now" button.
  await page.getByRole("heading", { level: 1, name: "Get started" }).waitFor();
  await press(page, "Run now");
  await page.getByRole("heading", { name: /Read Stripe for the first time\s*: done/ }).waitFor();

  await page.getByRole("link", { name: "Overview" }).click();
  await page.getByText("It needs its first webhook.").waitFor();
  await goTo(page, "Get started");

  harness.customer("sam");
  const [event] = harness.stripe.takeEvents();
  await harness.post(event, "whsec_wrong");
  await page.getByText("A webhook came, and was refused. The signature does not match").waitFor();
  await harness.post(event);
  await page.getByRole("link", { name: "See what it found" }).click();
  await page.getByRole("heading", { name: "Nobody is stuck" }).waitFor();
  expect(await page.getByRole("link", { name: "Get started" }).count()).toBe(0);
});

browserTest("the theme follows the system until it is switched, and is remembered", async (open) => {
  const page = await openSignedInPage(await createHarness(), open, { colorScheme: "light" });
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  await page.getByRole("heading", { level: 1 }).waitFor();
  const light = await background();
  await press(page, "Theme: system. Switch to light");
  await press(page, "Theme: light. Switch to dark");
  const dark = await background();
  expect(dark).not.toBe(light);

  await goTo(page, "Accounts");
  await page.reload();
  expect(await background()).toBe(dark);
  await page.waitForLoadState("networkidle");
  await press(page, "Theme: dark. Switch to system");
  expect(await background()).toBe(light);
  await page.emulateMedia({ colorScheme: "dark" });
  expect(await background()).toBe(dark);
});
