import { Webhook } from "standardwebhooks";
import { expect } from "vitest";
import { MINUTE } from "~/model/time";
import { MAX_LINK_ACTIONS_PER_MINUTE } from "~/webhooks/outbound/customer-links";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { eventually } from "../../support/eventually";
import { createHarness, createStripe } from "../../support/harness";
import { createApiClient, TEST_API_KEY } from "../../support/http";
import { messagesOf, startReceiver } from "../../support/receivers";
import {
  goTo,
  openSignedInPage,
  press,
  readAuditRows,
  sendDialog,
  serveDashboard,
  signUp,
  waitForToast,
} from "./support";

const heading = (page, name) => page.getByRole("heading", { level: 1, name }).waitFor();

async function setUpTwoAccounts() {
  const options = { stripe: createStripe(Date.now()), settings: { apiKey: TEST_API_KEY } };
  const harness = await createHarness({ outbound: { allowPrivateAddresses: true } }, options);
  for (const account of ["ada", "bob"]) await signUp(harness, account);
  return harness;
}

browserTest("a customer adds an endpoint by their link, tests it, and replays what failed", async (open) => {
  const harness = await setUpTwoAccounts();
  const [url, receiver] = [await serveDashboard(harness), await startReceiver()];
  const page = await open(url, { viewport: { width: 375, height: 800 } });
  const expectFitsAndAccessible = async () => {
    const fits = await page.evaluate(() => document.documentElement.scrollWidth <= window.innerWidth);
    expect([fits, await findAccessibilityViolations(page)]).toEqual([true, []]);
  };
  await page.goto((await createApiClient(url)("POST", "/accounts/ada/webhook-link", {})).body.url);
  await heading(page, "Your webhooks");
  await sendDialog(page, "Add an endpoint", { Address: receiver.url, Events: "report.*" }, "Add");
  const secret = await page.getByText(/^whsec_/).innerText();
  await expectFitsAndAccessible();

  await page.getByRole("link", { name: receiver.url }).click();
  await heading(page, receiver.url);
  receiver.answer = (response) => response.writeHead(500).end("<b>Out of disk</b>");
  await press(page, "Send a test event");
  await waitForToast(page, "500: <b>Out of disk</b>");
  await press(page, "Show the secret");
  await page.getByText(secret).waitFor();
  await expectFitsAndAccessible();

  await page.getByRole("link", { name: "endpoint.test" }).click();
  await heading(page, "endpoint.test");
  receiver.answer = 200;
  await press(page, "Retry now");
  await waitForToast(page, "Delivered");
  await expectFitsAndAccessible();
  const { body, headers } = receiver.requests[1];
  expect(new Webhook(secret).verify(body, headers)).toMatchObject({ data: { account: "ada" } });

  await page.getByRole("link", { name: "The endpoint" }).click();
  await press(page, "Disable");
  await waitForToast(page, "The endpoint is disabled.");
  await page.getByRole("link", { name: "endpoint.test" }).click();
  await heading(page, "endpoint.test");
  expect(await page.getByRole("button", { name: "Replay" }).count()).toBe(0);
});

browserTest(
  "one account's link cannot see or replay another's deliveries, or open the dashboard",
  async (open) => {
    const harness = await setUpTwoAccounts();
    const url = await serveDashboard(harness);
    const api = createApiClient(url);
    const [ada, bob, operator] = [await startReceiver(), await startReceiver(), await startReceiver()];
    for (const [receiver, account] of [
      [ada, "ada"],
      [bob, "bob"],
      [operator, null],
    ]) {
      Object.assign(receiver, (await api("POST", "/endpoints", { url: receiver.url, account })).body);
    }
    for (const account of ["ada", "bob"])
      await api("POST", `/accounts/${account}/credits/adjust`, { amount: 5, reason: "A gift" });
    await eventually(async () => expect(await messagesOf(harness, { state: "delivered" })).toHaveLength(4));
    const linkOf = async (account) => (await api("POST", `/accounts/${account}/webhook-link`, {})).body.url;
    const link = await linkOf("ada");

    const page = await open(url);
    const get = (path) => page.request.get(path, { maxRedirects: 0 });
    const post = async (path, form) => (await page.request.post(link + path, { form })).text();
    await page.goto(link);
    await page.getByRole("link", { name: ada.url }).click();
    await heading(page, ada.url);
    expect(await page.getByRole("link", { name: "credits.changed" }).count()).toBe(1);

    // Ada cannot see the operator's message either, although it is about her account.
    for (const other of [bob, operator]) {
      const [{ id }] = await messagesOf(harness, { destination: other.id });
      for (const path of ["", `/endpoints/${ada.id}?destination=${other.id}&id=${id}`])
        expect(await (await get(link + path)).text()).not.toContain(other.url);
      for (const path of [`/endpoints/${other.id}`, `/messages/${id}`, `/messages/${id}.data`]) {
        const answer = await get(link + path);
        expect([path, answer.status(), (await answer.text()).includes(other.url)]).toEqual([
          path,
          404,
          false,
        ]);
      }
      for (const intent of ["replayMessages", "abandonMessages"]) {
        expect(await post(`/endpoints/${ada.id}`, { intent, id })).toContain("There is no such message.");
        const range = { intent, destination: other.id, state: "delivered" };
        expect(await post(`/endpoints/${ada.id}`, range)).toContain("No message matches");
      }
      for (const intent of [
        "revealSecret",
        "rotateSecret",
        "testEndpoint",
        "disableEndpoint",
        "changeEndpoint",
      ]) {
        const form = { intent, endpoint: other.id, url: ada.url };
        expect(await post(`/endpoints/${ada.id}`, form)).toContain("There is no such endpoint.");
      }
      expect(await post("?index", { intent: "deleteEndpoint", endpoint: other.id })).toContain(
        "There is no such endpoint.",
      );
    }
    await post("?index", { intent: "createEndpoint", url: ada.url, account: "bob" });
    expect((await api("GET", "/endpoints?account=bob")).body.data).toMatchObject([
      { id: bob.id, enabled: true },
    ]);

    await press(page, "Replay");
    await waitForToast(page, "Delivered");
    expect([ada, bob, operator].map(({ requests }) => requests.length)).toEqual([2, 1, 2]);

    const token = link.split("/").at(-1);
    for (const path of ["/", "/endpoints", "/deliveries/sent", "/exports/messages.csv"])
      expect((await get(path)).headers().location).toMatch(/^\/sign-in/);
    expect((await api("GET", "/endpoints", undefined, token)).status).toBe(401);
    const spliced = `${(await linkOf("bob")).split("~")[0]}~${token.split("~")[1]}`;
    expect((await get(spliced)).status()).toBe(403);

    const reveal = () => post(`/endpoints/${ada.id}`, { intent: "revealSecret", endpoint: ada.id });
    for (let count = 0; count < MAX_LINK_ACTIONS_PER_MINUTE; count++) await reveal();
    expect(await reveal()).toContain("too many changes");
    harness.clock.advance(16 * MINUTE);
    expect([(await get(link)).status(), await reveal()]).toEqual([
      403,
      expect.stringContaining("This link has expired"),
    ]);
  },
);

browserTest("an admin adds an endpoint, rotates its secret, and opens a customer's page", async (open) => {
  const harness = await setUpTwoAccounts();
  const receiver = await startReceiver();
  const page = await openSignedInPage(harness, open);
  await goTo(page, "Endpoints");
  await sendDialog(page, "Add an endpoint", { Address: receiver.url, Events: "finding.open" }, "Add");
  await page.getByRole("alert").getByText('did you mean PaidUp\'s "finding.opened"').waitFor();
  await page.getByRole("dialog").getByLabel("Events").fill("");
  await press(page.getByRole("dialog"), "Add");
  await page.getByRole("link", { name: receiver.url }).click();
  await heading(page, receiver.url);
  await sendDialog(page, "Rotate", {}, "Rotate");
  await page.getByText("Old secret ends").waitFor();
  await press(page, "Send a test event");
  await waitForToast(page, "Delivered");
  expect(receiver.requests[0].headers["webhook-signature"].split(" ")).toHaveLength(2);
  expect(await findAccessibilityViolations(page)).toEqual([]);
  expect((await readAuditRows(page)).join()).toMatch(/Sent a test event.*Rotated.*Added an endpoint/s);

  await goTo(page, "Endpoints");
  await sendDialog(page, "Link to a customer's page", { Account: "bob" }, "Make the link");
  await page.goto(await page.getByText("/my-webhooks/").innerText());
  await heading(page, "Your webhooks");
  expect(await page.getByRole("navigation", { name: "Main" }).count()).toBe(0);
});
