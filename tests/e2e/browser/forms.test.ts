import { expect } from "vitest";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { createHarness } from "../../support/harness";
import { createApiClient, TEST_API_KEY } from "../../support/http";
import { openSignedInPage, press, sendDialog, signUp, submitSearch, waitForToast } from "./support";

const ADDRESS = "http://127.0.0.1:9/hooks";
const refresh = (page) => page.evaluate(() => document.dispatchEvent(new Event("visibilitychange")));

browserTest(
  "a dialog forgets what was canceled, and keeps what a network error did not save",
  async (open) => {
    const settings = { apiKey: TEST_API_KEY };
    const harness = await createHarness({ outbound: { allowPrivateAddresses: true } }, { settings });
    await signUp(harness, "sam");
    const payer = harness.stripe.customers.create({ email: "k@example.org" });
    await harness.deliver();
    const page = await openSignedInPage(harness, open);
    const api = createApiClient(new URL(page.url()).origin);
    const { id } = (await api("POST", "/endpoints", { url: ADDRESS, events: ["report.ready"] })).body;
    const stored = async () => (await api("GET", `/endpoints/${id}`)).body;
    const dialog = page.getByRole("dialog");
    const [address, description] = [dialog.getByLabel("Address"), dialog.getByLabel("Description")];

    await page.goto(`/endpoints/${id}`, { waitUntil: "networkidle" });
    await sendDialog(page, "Edit", { Address: "ftp://127.0.0.1/" }, "Save");
    await dialog.getByRole("alert").waitFor();
    const waysToCancel = [
      () => press(dialog, "Cancel"),
      () => page.keyboard.press("Escape"),
      () => page.mouse.click(5, 880),
    ];
    for (const cancel of waysToCancel) {
      await address.fill("http://127.0.0.1:9/canceled");
      await cancel();
      await press(page, "Edit");
      expect([await address.inputValue(), await dialog.getByRole("alert").count()]).toEqual([ADDRESS, 0]);
    }

    await description.fill("Billing");
    for (const fail of [(route) => route.abort(), (route) => route.fulfill({ status: 502, body: "Bad" })]) {
      await page.route("**/*.data", fail);
      const sent = page.waitForRequest((request) => request.method() === "POST");
      await press(dialog, "Save");
      await sent;
      await dialog.getByRole("alert").getByText("not known whether this was saved").waitFor();
      await page.getByText("this page may be out of date").waitFor();
      expect(await description.inputValue()).toBe("Billing");
      await page.unrouteAll();
      await page.getByText("this page may be out of date").waitFor({ state: "hidden" });
    }
    await press(dialog, "Save");
    await waitForToast(page, "saved");
    expect(await stored()).toMatchObject({ url: ADDRESS, description: "Billing" });

    // A refresh that fails leaves the page, and catches up with another person's change by itself.
    await page.route("**/*.data", (route) => route.abort());
    await api("PATCH", `/endpoints/${id}`, { description: "Invoices" });
    await refresh(page);
    await page.getByText("this page may be out of date").waitFor();
    expect(await findAccessibilityViolations(page)).toEqual([]);
    await page.unrouteAll();
    await page.getByText("Invoices").waitFor();
    await press(page, "Edit");
    expect(await description.inputValue()).toBe("Invoices");

    // Saving one input does not undo another person's change to a different one.
    await api("PATCH", `/endpoints/${id}`, { url: `${ADDRESS}/moved` });
    await dialog.getByLabel("Events").fill("invoice.paid");
    await press(dialog, "Save");
    await waitForToast(page, "No built-in event is named “invoice.paid”");
    expect(await stored()).toMatchObject({ url: `${ADDRESS}/moved`, events: ["invoice.paid"] });

    // The first search needs a page that has not been opened yet.
    await page.route("**/*", (route) => route.abort());
    await submitSearch(page, "Sam <SAM@example.com>.");
    await page.getByText("this page may be out of date").waitFor();
    await page.unrouteAll();
    await page.waitForURL("**/accounts/sam*");

    // Once the customer is linked, their page redirects, which must not swallow the second person's error.
    await page.goto(`/customers/${payer}`, { waitUntil: "networkidle" });
    await press(page, "Link to an account");
    await dialog.getByLabel("Account", { exact: true }).fill("sam@");
    await dialog.getByRole("radio", { name: "sam@example.com" }).check();
    expect(await findAccessibilityViolations(page)).toEqual([]);
    await api("PUT", "/accounts/kim", { stripeCustomerId: payer });
    await press(dialog, "Link");
    await dialog
      .getByRole("alert")
      .getByText(/already linked to .*kim/)
      .waitFor();

    // The number of days is React's state, and the note's form is in no dialog.
    await page.goto("/accounts/sam", { waitUntil: "networkidle" });
    await press(page, "Grant override");
    await dialog.getByLabel("Days").fill("90");
    await press(dialog, "Cancel");
    await press(page, "Grant override");
    expect(await dialog.getByLabel("Days").inputValue()).toBe("7");
    await press(dialog, "Cancel");
    await page.route("**/*.data", (route) => route.abort());
    await page.getByLabel("Note", { exact: true }).fill("Call back on Monday");
    await press(page, "Add note");
    await waitForToast(page, "not known whether this was saved");
    expect(await page.getByLabel("Note", { exact: true }).inputValue()).toBe("Call back on Monday");
  },
  { failsRequests: true },
);
