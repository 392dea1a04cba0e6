import { onTestFinished } from "vitest";
import { createSignInLink } from "~/admin/staff/links";
import { saveAccount } from "~/billing/accounts/accounts";
import { HOUR } from "~/model/time";
import { findBuiltPages } from "~/server/pages";
import { createServer, startListening } from "~/server/server";
import { createHarness } from "../../support/harness";

/**
 * Serves the harness with its workers running and its clock following real time. Returns the URL.
 */
export async function serveDashboard(harness, context = {}) {
  const server = await createServer(harness.services, { ...findBuiltPages("build"), context });
  onTestFinished(() => {
    server.server.closeAllConnections();
    return server.close();
  });
  harness.clock.followRealTime();
  harness.background.worker.start();
  harness.background.runner.start();
  return startListening(server, { host: "127.0.0.1", port: 0 });
}

/** Opens the overview, signed in as ada@example.com. */
export async function openSignedInPage(harness, open, options = {}, context = {}) {
  const page = await open(await serveDashboard(harness, context), options);
  await page.goto(await createSignInLink(harness.services, { email: "ada@example.com", name: "Ada" }));
  return page;
}

export function signUp(harness, account) {
  return saveAccount(harness.services, account, { email: `${account}@example.com` }, "api");
}

/** The sidebar's entry for each page that is a tab of a section. */
const SECTION_OF = {
  "Held changes": "Drift reports",
  Approvals: "Overrides",
  "Override history": "Overrides",
  ...Object.fromEntries(
    [
      "Plans",
      "Alerts and mail",
      "Endpoints",
      "Staff",
      "API keys",
      "Doctor",
      "Scan an export",
      "Shadow mode",
    ].map((name) => [name, "Settings"]),
  ),
};

export async function goTo(page, name) {
  const follow = (navigation, link) =>
    page.getByRole("navigation", { name: navigation }).getByRole("link", { name: link }).click();
  await follow("Main", SECTION_OF[name] ?? name);
  if (SECTION_OF[name]) await follow("Section", name);
  await page.getByRole("heading", { level: 1, name }).waitFor();
}

export async function submitSearch(page, text) {
  await page.getByRole("searchbox").fill(text);
  await page.keyboard.press("Enter");
}

export const press = (scope, name) => scope.getByRole("button", { name, exact: true }).click();

/** Opens a dialog, fills its inputs by their labels and sends it. */
export async function sendDialog(page, opener, inputs, submit) {
  await press(page, opener);
  const dialog = page.getByRole("dialog");
  for (const [label, value] of Object.entries(inputs))
    await dialog.getByLabel(label, { exact: true }).fill(value);
  await press(dialog, submit);
}

/** Waits for an action's result message. */
export const waitForToast = (page, text) => page.getByRole("status").getByText(text).waitFor();

export async function readAuditRows(page) {
  await goTo(page, "Audit trail");
  await page.getByText("The chain is intact").waitFor();
  return page.getByRole("row").filter({ hasText: "ada@example.com" }).allInnerTexts();
}

/**
 * Sam pays for Pro, but the webhooks are signed with the wrong secret and the run's repairs are turned off.
 */
export async function setUpStuckCustomer() {
  const harness = await createHarness({ reconcile: { repair: "none" } });
  await harness.reconcile();
  await signUp(harness, "sam");
  harness.subscribe("sam");
  for (const event of harness.stripe.takeEvents()) await harness.post(event, "whsec_wrong");
  harness.stripe.advance(HOUR);
  await harness.reconcile();
  return harness;
}
