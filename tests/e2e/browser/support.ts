import { onTestFinished } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { HOUR } from "~/model/time";
import { loadBuiltPages } from "~/server/pages";
import { createServer, listen } from "~/server/server";
import { createSignInLink } from "~/admin/staff/links";
import { createWorld } from "../../support/harness";

/** Serves the world as it stands, with its workers running and its clock ticking. Returns the address. */
export async function serve(world) {
  const server = await createServer(world.services, await loadBuiltPages("build"));
  onTestFinished(() => {
    server.server.closeAllConnections();
    return server.close();
  });
  world.clock.followRealTime();
  world.background.worker.start();
  world.background.runner.start();
  return listen(server, { host: "127.0.0.1", port: 0 });
}

/** A page on the overview, signed in as ada@example.com. */
export async function signedIn(world, open, options = {}) {
  const page = await open(await serve(world), options);
  await page.goto(await createSignInLink(world.services, { email: "ada@example.com", name: "Ada" }));
  return page;
}

export function signUp(world, account) {
  return saveAccount(world.services, account, { email: `${account}@example.com` }, "api");
}

export async function goTo(page, section) {
  await page.getByRole("navigation", { name: "Main" }).getByRole("link", { name: section }).click();
  await page.getByRole("heading", { level: 1, name: section }).waitFor();
}

export async function search(page, text) {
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
export const told = (page, text) => page.getByRole("status").getByText(text).waitFor();

export async function actsInTrail(page) {
  await goTo(page, "Audit trail");
  await page.getByText("The chain is intact").waitFor();
  return page.getByRole("row").filter({ hasText: "ada@example.com" }).allInnerTexts();
}

/** Sam pays for Pro, but the webhooks are signed with the wrong secret, and the run may not repair. */
export async function worldWhereSamIsStuck() {
  const world = await createWorld({ reconcile: { repair: "none" } });
  await world.reconcile();
  await signUp(world, "sam");
  world.subscribe("sam");
  for (const event of world.stripe.takeEvents()) await world.post(event, "whsec_wrong");
  world.stripe.advance(HOUR);
  await world.reconcile();
  return world;
}
