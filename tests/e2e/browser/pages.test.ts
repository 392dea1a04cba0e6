import { expect } from "vitest";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, toIso } from "~/model/time";
import { createSetupLink, createSignInLink } from "~/admin/staff/links";
import { accessibilityFlaws, browserTest } from "../../support/browser";
import { createWorld } from "../../support/harness";
import { goTo, press, serve, signedIn } from "./support";

/** An id that must survive being put in an address. */
const ACCOUNT = "org/42 é?#%";

browserTest(
  "every page opens with no accessibility flaw: wide and light, and at phone width and dark",
  async (open) => {
    const world = await createWorld();
    world.stripe.subscriptions.create(world.customer(ACCOUNT, { email: "org@example.com" }), "price_pro");
    const stray = world.stripe.customers.create({ email: "stray@example.com" });
    world.stripe.subscriptions.create(stray, "price_team");
    const events = world.stripe.takeEvents();
    await world.post({ ...events[0], id: "evt_refused" }, "whsec_wrong");
    await world.deliver(events);
    const run = await world.reconcile();
    const expiresAt = toIso(world.clock.now() + DAY);
    await createOverride(
      world.services,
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
        "/endpoints",
        "/deliveries/sent",
        "/scan",
        "/leaks",
        "/leaks/rows?currency=usd&measure=accrued",
        "/findings?view=snoozed",
      ],
      ...["/search?q=example", "/search?q=org@", `/customers/${stray}`, `/runs/${run.id}`],
      ...[`/events/${events[0].id}`, "/events/evt_refused", `/accounts/${encodeURIComponent(ACCOUNT)}`],
    ];
    const page = await signedIn(world, open);

    for (const [width, colorScheme] of [
      [1360, "light"],
      [375, "dark"],
    ]) {
      await page.setViewportSize({ width, height: 900 });
      await page.emulateMedia({ colorScheme });
      for (const path of paths) {
        const status = (await page.goto(path)).status();
        const fits = await page.evaluate(() => document.documentElement.scrollWidth <= window.innerWidth);
        const flaws = await accessibilityFlaws(page);
        expect({ path, width, status, fits, flaws }).toEqual({
          path,
          width,
          status: 200,
          fits: true,
          flaws: [],
        });
      }
    }

    await page.getByRole("button", { name: "Menu" }).click();
    await goTo(page, "Accounts");
    await page.getByRole("link", { name: "org@example.com" }).click();
    await page.getByText("Has Team by an override").waitFor();
  },
);

browserTest(
  "so do the pages of a stranger, and of an address that names nothing, in both themes",
  async (open) => {
    const world = await createWorld();
    const page = await open(await serve(world));
    const check = async (path, status) => {
      for (const colorScheme of ["light", "dark"]) {
        await page.emulateMedia({ colorScheme });
        const answer = await page.goto(path);
        expect([path, answer.status(), await accessibilityFlaws(page)]).toEqual([path, status, []]);
      }
    };

    await check(await createSetupLink(world.services), 200);
    const link = await createSignInLink(world.services, { email: "ada@example.com", name: "Ada" });
    await check("/sign-in", 200);
    await page.goto(link);
    for (const path of ["/no-such-page", "/accounts/no-such-account"]) await check(path, 404);
  },
);

browserTest(
  "a new install says why its pages are empty, and a failed run is not shown as healthy",
  async (open) => {
    const world = await createWorld();
    const page = await signedIn(world, open);

    await page.getByRole("heading", { name: "Nobody is known to be stuck" }).waitFor();
    await page.getByText("PaidUp has not read Stripe yet.").waitFor();
    await goTo(page, "Webhook deliveries");
    await page.getByText("No webhook has arrived yet").waitFor();

    world.stripe.settings.key = "sk_test_rolled";
    await goTo(page, "Drift reports");
    await press(page, "Run now");
    await page.getByText("The last run failed").waitFor();
    await page.getByRole("link", { name: "Overview" }).click();
    await page.getByRole("heading", { name: "Nobody is known to be stuck" }).waitFor();
    await page.getByText("Stripe refused the key").waitFor();
  },
);
