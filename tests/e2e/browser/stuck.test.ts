import { expect } from "vitest";
import { createSetupLink } from "~/admin/staff/links";
import { browserTest } from "../../support/browser";
import { createWorld } from "../../support/harness";
import {
  actsInTrail,
  goTo,
  press,
  search,
  sendDialog,
  serve,
  signedIn,
  signUp,
  told,
  worldWhereSamIsStuck,
} from "./support";

browserTest(
  "staff sign in, fix a stuck customer, replay, grant an override, and all is audited",
  async (open) => {
    const world = await worldWhereSamIsStuck();
    const page = await open(await serve(world));

    await page.goto(await createSetupLink(world.services));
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
    await page.getByRole("heading", { name: "1 customer has less than they paid for" }).waitFor();
    await page.locator(".recharts-bar-rectangle path").first().waitFor();

    await goTo(page, "Stuck customers");
    expect(await page.getByRole("listitem").innerText()).toMatch(
      /sam@example.com.*Pays \$49 a month for Pro, but has Free\. The webhook was refused/s,
    );
    await press(page, "Restore access");
    await told(page, "Fixed. sam now has Pro.");
    await page.getByText("Nobody is known to be stuck").waitFor();
    expect((await world.check("sam", "export")).allowed).toBe(true);

    await goTo(page, "Webhook deliveries");
    await page.getByLabel("Delivery", { exact: true }).selectOption("Recovered");
    await page.waitForURL("**/deliveries?outcome=recovered");
    await page.getByRole("row", { name: "Recovered invoice.paid" }).getByRole("link").first().click();
    await page.getByRole("heading", { name: "invoice.paid" }).waitFor();
    await press(page, "Replay");
    await told(page, "Replayed.");
    expect((await world.entitlement("sam")).credits).toBe(20);

    await search(page, "SAM@example");
    await page.getByText("Pays $49 a month for Pro, and has it.").waitFor();
    await press(page, "Grant override");
    await page.getByRole("dialog").getByLabel("Access").selectOption("Team");
    await page.getByRole("dialog").getByLabel("Reason").fill("Sorry for the trouble");
    await press(page, "Apply override");
    await told(page, "sam now has Team.");
    await page.getByRole("dialog").waitFor({ state: "hidden" });
    expect((await world.check("sam", "sso")).allowed).toBe(true);

    expect((await actsInTrail(page)).slice(0, 3)).toEqual([
      expect.stringMatching(/Granted an override.*Sorry for the trouble/s),
      expect.stringMatching(/Replayed an event.*invoice\.paid/s),
      expect.stringMatching(/Ran a finding's fix.*sam/s),
    ]);
  },
);

browserTest("a payer with no account is linked, but not to a mistyped id", async (open) => {
  const world = await createWorld();
  await signUp(world, "kim");
  const subscription = world.stripe.subscriptions.create(
    world.stripe.customers.create({ email: "k@example.org" }),
    "price_pro",
  );
  await world.deliver();
  await world.reconcile();
  const page = await signedIn(world, open);

  await search(page, subscription);
  await page.getByRole("heading", { name: "k@example.org" }).waitFor();
  await sendDialog(page, "Link to an account", { "Account id": "kin" }, "Link");
  await page.getByRole("alert").getByText('There is no account "kin".').waitFor();
  await page.getByLabel("Account id").fill("kim");
  await press(page, "Link");

  await page.getByText("Pays $49 a month for Pro, and has it.").waitFor();
  expect(page.url()).toMatch(/\/accounts\/kim$/);
});

browserTest("an account's page offers the payer who has its email", async (open) => {
  const world = await createWorld();
  await signUp(world, "kim");
  world.stripe.subscriptions.create(world.stripe.customers.create({ email: "Kim@example.com" }), "price_pro");
  await world.deliver();
  await world.reconcile();
  const page = await signedIn(world, open);

  await page.goto("/accounts/kim");
  await press(page, "Link to kim");
  await told(page, "Fixed. kim now has Pro.");
});

browserTest("a fix that Stripe cannot confirm says so, and the finding stays open", async (open) => {
  const world = await createWorld();
  world.subscribe("lee", "price_unlisted");
  await world.deliver();
  await world.reconcile();
  const page = await signedIn(world, open);

  await press(page, "Check again");
  await told(page, "Stripe was read again, and this is still so.");
  expect(await world.findings()).toHaveLength(1);

  await sendDialog(page, "Dismiss", { Reason: "Another business" }, "Dismiss finding");
  await page.getByRole("heading", { name: "Nobody is stuck" }).waitFor();
});

browserTest("the forms work with no JavaScript", async (open) => {
  const world = await worldWhereSamIsStuck();
  const page = await signedIn(world, open, { javaScriptEnabled: false });

  await press(page, "Restore access");
  await told(page, "Fixed. sam now has Pro.");

  await search(page, "sam");
  await sendDialog(page, "Grant override", { Reason: "A trial" }, "Apply override");
  await told(page, "The override is in force");
  await sendDialog(page, "Revoke", { Reason: "A mistake" }, "Revoke override");
  await told(page, "The override is revoked.");

  await page.goto("/deliveries?outcome=recovered&type=invoice.paid");
  await sendDialog(page, "Replay 1 event", {}, "Replay");
  await told(page, "Queued 1 event for replay.");
});
