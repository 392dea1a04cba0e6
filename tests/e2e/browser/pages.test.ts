import { expect } from "vitest";
import { createSetupLink, createSignInLink } from "~/admin/staff/links";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, toIso } from "~/model/time";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { createHarness } from "../../support/harness";
import { goTo, openSignedInPage, press, serveDashboard } from "./support";

/** An id that needs URL encoding. */
const ACCOUNT = "org/42 é?#%";

browserTest(
  "every page opens with no accessibility violations: wide and light, and at phone width and dark",
  async (open) => {
    const harness = await createHarness();
    harness.stripe.subscriptions.create(harness.customer(ACCOUNT, { email: "org@example.com" }), "price_pro");
    const unlinkedCustomer = harness.stripe.customers.create({ email: "stray@example.com" });
    harness.stripe.subscriptions.create(unlinkedCustomer, "price_team");
    const events = harness.stripe.takeEvents();
    await harness.post({ ...events[0], id: "evt_refused" }, "whsec_wrong");
    await harness.deliver(events);
    const run = await harness.reconcile();
    const expiresAt = toIso(harness.clock.now() + DAY);
    await createOverride(
      harness.services,
      ACCOUNT,
      { effect: "grant", plan: "team", reason: "A trial", expiresAt },
      "api",
    );

    const paths = [
      ...["/", "/findings", "/accounts", "/deliveries", "/runs", "/held", "/overrides", "/audit"],
      ...[
        "/start",
        "/doctor",
        "/shadow",
        "/alerts",
        "/plans",
        "/endpoints",
        "/deliveries/sent",
        "/scan",
        "/leaks",
        "/leaks/invoices?currency=usd",
        "/leaks/rows?currency=usd&measure=accrued",
        "/findings?view=snoozed",
      ],
      ...["/search?q=example", "/search?q=org@", `/customers/${unlinkedCustomer}`, `/runs/${run.id}`],
      ...[`/events/${events[0].id}`, "/events/evt_refused", `/accounts/${encodeURIComponent(ACCOUNT)}`],
    ];
    const page = await openSignedInPage(harness, open);

    for (const [width, colorScheme] of [
      [1360, "light"],
      [375, "dark"],
    ]) {
      await page.setViewportSize({ width, height: 900 });
      await page.emulateMedia({ colorScheme });
      for (const path of paths) {
        const status = (await page.goto(path)).status();
        const fits = await page.evaluate(() => document.documentElement.scrollWidth <= window.innerWidth);
        const violations = await findAccessibilityViolations(page);
        expect({ path, width, status, fits, violations }).toEqual({
          path,
          width,
          status: 200,
          fits: true,
          violations: [],
        });
      }
    }

    await page.getByRole("button", { name: "Menu" }).click();
    await goTo(page, "Accounts");
    await page.getByRole("link", { name: "org@example.com" }).click();
    await page
      .getByText(/Team.* by an override/)
      .first()
      .waitFor();
  },
);

browserTest("the signed-out pages and the 404 page are accessible in both themes", async (open) => {
  const harness = await createHarness();
  const page = await open(await serveDashboard(harness));
  const check = async (path, status) => {
    for (const colorScheme of ["light", "dark"]) {
      await page.emulateMedia({ colorScheme });
      const response = await page.goto(path);
      expect([path, response.status(), await findAccessibilityViolations(page)]).toEqual([path, status, []]);
    }
  };

  await check(await createSetupLink(harness.services), 200);
  const link = await createSignInLink(harness.services, { email: "ada@example.com", name: "Ada" });
  await check("/sign-in", 200);
  await page.goto(link);
  for (const path of ["/no-such-page", "/accounts/no-such-account"]) await check(path, 404);
});

browserTest(
  "a new install says why its pages are empty, and a failed run is not shown as healthy",
  async (open) => {
    const harness = await createHarness();
    const page = await openSignedInPage(harness, open);

    await page.getByRole("heading", { name: "Nobody is known to be stuck" }).waitFor();
    await page.getByText("PaidUp has not read Stripe yet.").waitFor();
    await goTo(page, "Webhook deliveries");
    await page.getByText("No webhook has arrived yet").waitFor();

    harness.stripe.settings.key = "sk_test_rolled";
    await goTo(page, "Drift reports");
    await press(page, "Run now");
    await page.getByText("The last run failed").waitFor();
    await page.getByRole("link", { name: "Overview" }).click();
    await page.getByRole("heading", { name: "Nobody is known to be stuck" }).waitFor();
    await page.getByText("For engineers").first().click();
    await page.getByText("Stripe refused the key").waitFor();
  },
);
