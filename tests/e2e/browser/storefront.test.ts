import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { createSignInLink } from "~/admin/staff/links";
import { openPlayground } from "~/demo/playground/playground";
import { SampleApp } from "~/demo/sample-app";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { createHarness, temporaryFolder } from "../../support/harness";
import { press, serveDashboard } from "./support";

async function openSampleApp(open) {
  const harness = await createHarness();
  const { stripe, services } = harness;
  await stripe.listen();
  const app = await SampleApp.start(join(temporaryFolder(), "app.db"), stripe.clock);
  const url = await serveDashboard(harness);
  const sample = await openPlayground(app, stripe, services, url);
  onTestFinished(async () => {
    await sample.close();
    await stripe.close();
    app.stop();
  });
  // The base URL has no port, because the storefront, the payment page and the dashboard each use their own.
  const page = await open("http://127.0.0.1");
  const signInLink = url + (await createSignInLink(services, { email: "ada@example.com", name: "Ada" }));
  return { harness, app, sample, page, url, signInLink };
}

const waitForFeatureState = (tab, feature, state) =>
  tab.locator(".row").filter({ hasText: feature }).getByText(state, { exact: true }).waitFor();

browserTest("a plan bought in one tab unlocks both, with no webhook and no new sign-in", async (open) => {
  const { harness, sample, page, url, signInLink } = await openSampleApp(open);
  await page.goto(sample.playground.storefrontUrl);
  await press(page, "Sign in as a new customer");
  await waitForFeatureState(page, "Export", "Locked");
  const other = await page.context().newPage();
  await other.goto(sample.playground.storefrontUrl);
  await other.getByText("Export requires Pass. Your plan is Free.").waitFor();
  const cookies = await page.context().cookies();
  let reloads = 0;
  other.on("framenavigated", () => reloads++);

  await press(page, "Buy Starter");
  await page.getByText("$9 a month").waitFor();
  expect(await findAccessibilityViolations(page)).toEqual([]);
  await press(page, "Pay, and lose the webhooks");
  for (const tab of [page, other]) await waitForFeatureState(tab, "Export", "Unlocked");
  await waitForFeatureState(other, "Single sign-on", "Locked");
  expect([reloads, await page.context().cookies(), await findAccessibilityViolations(other)]).toEqual([
    0,
    cookies,
    [],
  ]);
  expect(await harness.services.db.read.selectFrom("events").select("id").execute()).toEqual([]);

  await press(page, "Buy Team");
  await page.getByText("From now: Team, $199 a month").waitFor();
  await press(page, "Change to Team");
  await page.getByRole("heading", { name: "Your workspace" }).waitFor();
  await Promise.all(harness.stripe.takeEvents().map((event) => harness.post(event)));
  for (const tab of [page, other]) await waitForFeatureState(tab, "Single sign-on", "Unlocked");

  await other.close();
  await page.goto(signInLink);
  await sample.close();
  await page.goto(`${url}/accounts/ws_7001`);
  await page.getByRole("table", { name: "Orders" }).getByRole("row", { name: "Starter Paid" }).waitFor();
  await page
    .getByRole("table", { name: "What the app was told" })
    .getByText("Not in the plan")
    .first()
    .waitFor();
  expect(await findAccessibilityViolations(page)).toEqual([]);
});

browserTest("shadow mode shows who would lose access before the app switches", async (open) => {
  const { harness, app, sample, page, signInLink } = await openSampleApp(open);
  await page.goto(signInLink);
  await page.goto(new URL("/shadow", page.url()).href);
  await page.getByText("No answer was compared in the last 7 days.").waitFor();

  for (const id of ["<b>ex</b>", "payer"]) app.users.add({ id, email: null, customer: null, plan: "pro" });
  harness.subscribe("payer");
  await harness.deliver();
  await expect
    .poll(async () => (await harness.check("payer", "export")).allowed, { timeout: 20_000 })
    .toBe(true);
  await sample.shadowEveryone();
  await page.reload();
  await page.getByText("Switching now would turn 1 answer from yes to no, and 0 from no to yes.").waitFor();
  await page.getByRole("row", { name: "<b>ex</b> Export PaidUp does not know the account" }).waitFor();
  await page.getByRole("row", { name: "Export 2 1 50%" }).waitFor();
  expect(await findAccessibilityViolations(page)).toEqual([]);
});
