import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { SANDBOX_WEBHOOK_SECRET } from "~/demo/harness";
import { openPlayground } from "~/demo/playground/playground";
import { SampleApp } from "~/demo/sample-app";
import { HOUR } from "~/model/time";
import { createWatchedHarness, FIX } from "../../reconcile/watched-app/support";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { createHarness, createStripe, temporaryFolder } from "../../support/harness";
import { goTo, openSignedInPage, press, sendDialog, waitForToast } from "./support";

async function expectAccessible(page) {
  for (const colorScheme of ["light", "dark"]) {
    await page.emulateMedia({ colorScheme });
    expect(await findAccessibilityViolations(page)).toEqual([]);
  }
}

async function visitPlayground(open) {
  const stripe = createStripe();
  const app = await SampleApp.start(join(temporaryFolder(), "app.db"), stripe.clock);
  const endpoint = stripe.endpoints.create("http://127.0.0.1/", { secret: SANDBOX_WEBHOOK_SECRET });
  const harness = await createHarness(
    { app: { ...app.config, settleSeconds: 1 } },
    { stripe, settings: { demo: true } },
  );
  await harness.reconcile();
  stripe.advance(HOUR);
  const context = {};
  const page = await openSignedInPage(harness, open, {}, context);
  const sample = await openPlayground(app, stripe, harness.services, new URL(page.url()).origin);
  context.playground = sample.playground;
  stripe.endpoints.update(endpoint.id, { url: new URL("/webhooks/stripe", page.url()).href });
  stripe.startAutoSend();
  onTestFinished(async () => {
    await sample.close();
    await stripe.close();
    app.stop();
  });
  await goTo(page, "Break the sample app");
  const tryIt = (fault) => press(page.getByRole("region", { name: fault }), "Try it");
  const brokenStep = (text) =>
    page.getByRole("listitem").filter({ hasText: "broke here" }).filter({ hasText: text }).waitFor();
  return { harness, app, page, tryIt, brokenStep };
}

browserTest(
  "the sample app's write is broken, PaidUp names the cause, and the fix changes the row",
  async (open) => {
    const { harness, app, page, tryIt, brokenStep } = await visitPlayground(open);
    await tryIt("The handler writes nothing");
    await brokenStep(/did not update the account/);
    await page.getByText("plan = 'free'").waitFor();
    expect(await harness.findings()).toMatchObject([{ kind: "locked_out", cause: "silent_write" }]);
    await expectAccessible(page);

    await press(page, "Restore access");
    await waitForToast(page, /Fixed\. .* now has Pro.* in your app/);
    await page.getByText("plan = 'pro'").waitFor();
    expect(app.users.find("ws_9001")).toMatchObject({ plan: "pro", sessionPlan: "pro" });

    await page.getByRole("link", { name: "Open the account" }).click();
    await page.getByText('Wrote to the app: "free" → "pro"').waitFor();
    await page
      .getByRole("region", { name: "Field by field" })
      .getByText("Agrees")
      .filter({ visible: true })
      .first()
      .waitFor();
    await expectAccessible(page);
  },
);

browserTest("each other fault breaks its own step, and a stale session is found and ended", async (open) => {
  const { page, tryIt, brokenStep } = await visitPlayground(open);
  await tryIt("The session is stale");
  await brokenStep(/Seen by the app/);
  await page.getByText("Has Pro, but a session in the app still gives Free.", { exact: true }).waitFor();
  await press(page, "Refresh the session");
  await page.getByText("paid for Pro, and has it.").waitFor();

  await tryIt("The webhook never comes");
  await brokenStep(/Delivered.*did not get through/);
  await tryIt("The signature is refused");
  await brokenStep(/Accepted.*could not verify it/);
  await tryIt("The handler fails");
  await brokenStep(/failed to process it/);

  await page.goto("/deliveries?relay=failing&type=customer.subscription.created");
  await page.getByRole("row", { name: "500: TypeError" }).first().getByRole("link").first().click();
  await page.getByRole("table", { name: "Your app's answers" }).getByText("TypeError").first().waitFor();
  await expectAccessible(page);
  await press(page, "Replay");
  await page.getByRole("dialog").getByText("may bring back an old plan").waitFor();
});

browserTest(
  "an incident is fixed after a preview, access is kept, and fewer rows are accepted",
  async (open) => {
    const { harness, stripe, app } = await createWatchedHarness({ relay: true, fix: FIX }, (app) =>
      app.add(9, "pro"),
    );
    app.handler = "silent";
    for (const id of [1, 2]) stripe.subscriptions.create(app.add(id, "free"), "price_pro");
    await harness.runFor(HOUR);
    const page = await openSignedInPage(harness, open);

    await page
      .getByText(
        /2 customers since Tuesday \d\d:\d\d UTC: your app accepted the webhooks, but did not update the accounts/,
      )
      .waitFor();
    await press(page, "Preview 2 fixes");
    await page.getByRole("dialog").getByText("user2@example.com").waitFor();
    await expectAccessible(page);
    await press(page, "Fix them");
    await page.getByRole("heading", { name: "Nobody is stuck" }).waitFor();
    expect([app.plan(1), app.plan(2)]).toEqual(["pro", "pro"]);

    await page.goto("/findings?view=other");
    await sendDialog(page, "Keep as an override", { Reason: "A partner" }, "Keep it");
    await page.getByText("No other finding is open").waitFor();
    expect((await harness.entitlement("9")).status).toBe("override");

    app.db.exec("delete from users");
    await page.goto("/");
    await press(page, "Run now");
    await page.getByRole("link", { name: "See the report" }).click();
    await sendDialog(page, "Accept fewer accounts", {}, "Accept and run");
    await waitForToast(page, "The run finished.");

    expect((await page.request.get("/playground")).status()).toBe(404);
  },
);

browserTest(
  "a payer that only an email ties to the app's row is fixed with a warning, then linked",
  async (open) => {
    const { harness, app } = await createWatchedHarness({ fix: FIX }, (app, stripe) => {
      stripe.subscriptions.create(app.add(1, "free", { customer: false }), "price_pro");
    });
    const page = await openSignedInPage(harness, open);
    await page.goto("/accounts/1");
    await page.getByText("Only the email ties this account to").waitFor();
    await press(page, "Restore access");
    await waitForToast(page, "now has Pro in your app.");
    expect(app.plan(1)).toBe("pro");
    await press(page, "Link to this account");
    await page.getByText("Pays $49 a month for Pro, and has it.").waitFor();
  },
);
