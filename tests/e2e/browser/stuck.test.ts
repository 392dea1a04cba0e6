import { expect } from "vitest";
import { createSetupLink, createSignInLink } from "~/admin/staff/links";
import { createOverride } from "~/billing/overrides/overrides";
import { HOUR, toIso } from "~/model/time";
import { browserTest } from "../../support/browser";
import { createHarness } from "../../support/harness";
import {
  goTo,
  openSignedInPage,
  press,
  readAuditRows,
  sendDialog,
  serveDashboard,
  setUpStuckCustomer,
  signUp,
  submitSearch,
  waitForToast,
} from "./support";

browserTest(
  "staff sign in, fix a stuck customer, replay, grant an override, and all is audited",
  async (open) => {
    const harness = await setUpStuckCustomer();
    const page = await open(await serveDashboard(harness));

    await page.goto(await createSetupLink(harness.services));
    await page.getByLabel("Name").fill("Ada");
    await page.getByLabel("Email").fill("ada@example.com");
    await page.getByLabel("Password").fill("a long enough password");
    await press(page, "Create admin");
    await press(page, "Sign out");
    await page.getByRole("heading", { name: "Sign in" }).waitFor();

    await page.getByLabel("Email").fill("ada@example.com");
    await page.getByLabel("Password").fill("not her password");
    await press(page, "Sign in");
    await page.getByRole("alert").getByText("do not match").waitFor();
    await page.getByLabel("Password").fill("a long enough password");
    await press(page, "Sign in");
    await page.getByRole("heading", { name: "1 customer has less than they should" }).waitFor();
    await page.locator(".recharts-bar-rectangle path").first().waitFor();

    await goTo(page, "Stuck customers");
    expect(await page.getByRole("listitem").innerText()).toMatch(
      /sam@example.com.*Pays \$49 a month for Pro, but has Free\. PaidUp refused Stripe's message/s,
    );
    await press(page, "Restore access");
    await waitForToast(page, /Fixed\. sam\S* now has Pro/);
    await page.getByText("Nobody is known to be stuck").waitFor();
    expect((await harness.check("sam", "export")).allowed).toBe(true);

    await goTo(page, "Webhook deliveries");
    await page.getByLabel("Delivery", { exact: true }).selectOption("Recovered");
    await page.waitForURL("**/deliveries?outcome=recovered");
    await page.getByRole("row", { name: "Recovered invoice.paid" }).getByRole("link").first().click();
    await page.getByRole("heading", { name: "invoice.paid" }).waitFor();
    await press(page, "Replay");
    await waitForToast(page, "Replayed in PaidUp");
    expect((await harness.entitlement("sam")).credits).toBe(20);

    await submitSearch(page, "SAM@example");
    await page.getByText("Pays $49 a month for Pro, and has it in PaidUp.").waitFor();
    await press(page, "Grant override");
    await page.getByRole("dialog").getByLabel("Access").selectOption("Team");
    await page.getByRole("dialog").getByLabel("Reason").fill("Sorry for the trouble");
    await press(page, "Apply override");
    await waitForToast(page, /sam\S* now has Team/);
    await page.getByRole("dialog").waitFor({ state: "hidden" });
    expect((await harness.check("sam", "sso")).allowed).toBe(true);

    expect((await readAuditRows(page)).slice(0, 3)).toEqual([
      expect.stringMatching(/Granted an override.*Sorry for the trouble/s),
      expect.stringMatching(/Replayed an event.*invoice\.paid/s),
      expect.stringMatching(/Asked for a finding's fix.*sam/s),
    ]);
  },
);

browserTest("a payer with no account is linked, but not to a mistyped id", async (open) => {
  const harness = await createHarness();
  await signUp(harness, "kim");
  const subscription = harness.stripe.subscriptions.create(
    harness.stripe.customers.create({ email: "k@example.org" }),
    "price_pro",
  );
  await harness.deliver();
  await harness.reconcile();
  const page = await openSignedInPage(harness, open);

  await submitSearch(page, subscription);
  await page.getByRole("heading", { name: "k@example.org" }).waitFor();
  await sendDialog(page, "Link to an account", { Account: "kin" }, "Link");
  await page.getByRole("alert").getByText('There is no account "kin".').waitFor();
  await page.getByLabel("Account", { exact: true }).fill("Kim <KIM@example.com>");
  await page.getByRole("radio", { name: "kim@example.com", checked: true }).waitFor();
  await press(page, "Link");

  await page.getByText("Pays $49 a month for Pro, and has it in PaidUp.").waitFor();
  await page.getByText("that you were looking at was linked to this account").waitFor();
  expect(new URL(page.url()).pathname).toBe("/accounts/kim");
});

browserTest("an account's page offers the payer who has its email", async (open) => {
  const harness = await createHarness();
  await signUp(harness, "kim");
  harness.stripe.subscriptions.create(
    harness.stripe.customers.create({ email: "Kim@example.com" }),
    "price_pro",
  );
  await harness.deliver();
  await harness.reconcile();
  const page = await openSignedInPage(harness, open);

  await page.goto("/accounts/kim");
  await press(page, "Link to kim");
  await waitForToast(page, /Fixed\. kim\S* now has Pro/);
});

browserTest("a fix that Stripe cannot confirm says so, and the finding stays open", async (open) => {
  const harness = await createHarness();
  harness.subscribe("lee", "price_unlisted");
  await harness.deliver();
  await harness.reconcile();
  const page = await openSignedInPage(harness, open);

  await press(page, "Check again");
  await waitForToast(page, "Stripe was read again, and this is still so.");
  expect(await harness.findings()).toHaveLength(1);

  await sendDialog(page, "Dismiss", { Reason: "Another business" }, "Dismiss finding");
  await page.getByRole("heading", { name: "1 stuck customer was dismissed" }).waitFor();
});

browserTest("the forms work with no JavaScript", async (open) => {
  const harness = await setUpStuckCustomer();
  const page = await openSignedInPage(harness, open, { javaScriptEnabled: false });

  await page.goto("/findings");
  await page.getByRole("checkbox", { name: "Select sam@example.com" }).check();
  await press(page, "Dismiss selected");
  await page.getByLabel("Reason").fill("A mistake");
  await press(page, "Dismiss 1 finding");
  await page.getByRole("link", { name: "See the dismissed" }).click();
  await press(page, "Reopen");
  await page.goto("/");
  await press(page, "Restore access");
  await waitForToast(page, /Fixed\. sam\S* now has Pro/);

  await submitSearch(page, "sam");
  await sendDialog(page, "Grant override", { Reason: "A trial" }, "Apply override");
  await waitForToast(page, "The override runs until");
  await sendDialog(page, "Revoke", { Reason: "A mistake" }, "Revoke override");
  await waitForToast(page, "The override is revoked.");

  await page.goto("/deliveries?outcome=recovered&type=invoice.paid");
  await sendDialog(page, "Replay 1 event", {}, "Replay");
  await waitForToast(page, "Queued 1 event for replay in PaidUp.");
});

browserTest(
  "a long list's dialogs and a large incident's preview work with and without JavaScript",
  async (open) => {
    const harness = await createHarness({ reconcile: { repair: "none" } });
    await harness.reconcile();
    for (let n = 0; n < 28; n++) {
      await signUp(harness, `user${n}`);
      harness.subscribe(`user${n}`);
    }
    harness.stripe.takeEvents();
    harness.stripe.advance(HOUR);
    await harness.reconcile();
    const expiresAt = toIso(harness.stripe.clock.now() + HOUR);
    for (let n = 0; n < 12; n++) {
      await signUp(harness, `guest${n}`);
      const terms = { effect: "grant", plan: "pro", reason: "A trial", expiresAt };
      await createOverride(harness.services, `guest${n}`, terms, "sam");
    }

    const url = await serveDashboard(harness);
    let page = null;
    for (const javaScriptEnabled of [false, true]) {
      page = await open(url, { javaScriptEnabled });
      await page.goto(await createSignInLink(harness.services, { email: "ada@example.com", name: "Ada" }));
      for (const [path, opener, submit, result] of [
        ["/overrides", "Revoke", "Revoke override", /revoked/i],
        ["/findings", "Dismiss", "Dismiss finding", /dismissed/i],
      ]) {
        await page.goto(path);
        if (javaScriptEnabled) expect(await page.getByLabel("Reason").count()).toBe(0);
        else await page.waitForURL(`${path}?forms=all`);
        await page.getByRole("button", { name: opener, exact: true }).first().click();
        await page.getByRole("dialog").getByLabel("Reason").fill("A mistake");
        await press(page.getByRole("dialog"), submit);
        await waitForToast(page, result);
      }
    }
    await page.getByRole("link", { name: "Preview the fixes" }).click();
    await press(page, "Fix 26 findings");
    await expect.poll(async () => (await harness.findings()).length, { timeout: 20_000 }).toBe(0);
  },
);
