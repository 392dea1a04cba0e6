import { expect } from "vitest";
import { MINUTE } from "~/model/time";
import { browserTest } from "../../support/browser";
import { createHarness } from "../../support/harness";
import { startReceiver } from "../../support/receivers";
import { openSignedInPage } from "./support";

browserTest("the overview says that the app is not taking events, until it does again", async (open) => {
  const app = await startReceiver();
  app.answer = 502;
  const harness = await createHarness({ app: { relay: { url: app.url, secret: "whsec_app" } } });
  await harness.reconcile();
  harness.subscribe("ada");
  await harness.runFor(2 * MINUTE);

  const page = await openSignedInPage(harness, open);
  const tile = page.getByRole("link", { name: "Webhooks, 24 hours" });
  expect(await tile.innerText()).toMatch(/App failing.*not taken by your app/s);
  await page.getByRole("heading", { name: "Nobody is known to be stuck" }).waitFor();
  await page.getByText("For engineers").first().click();
  await page.getByText("The last attempt: 502: no thanks").waitFor();

  app.answer = 200;
  await harness.runFor(2 * MINUTE);
  await page.reload();
  expect(await tile.innerText()).toContain("Healthy");
});
