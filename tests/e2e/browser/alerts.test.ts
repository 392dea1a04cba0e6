import { expect } from "vitest";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { createHarness } from "../../support/harness";
import { startMailServer, startReceiver } from "../../support/receivers";
import { goTo, openSignedInPage, press, readAuditRows, waitForToast } from "./support";

browserTest("an admin tests each channel, sees why one fails, and sends it again", async (open) => {
  const [slack, mailbox] = [await startReceiver(), await startMailServer()];
  const harness = await createHarness({
    mail: mailbox.config,
    alerts: { slack: slack.url, email: "ops@example.com" },
  });
  const page = await openSignedInPage(harness, open);
  const channel = (name) => page.getByRole("row").filter({ hasText: name });
  await goTo(page, "Alerts and mail");
  expect(await page.content()).not.toContain("/hook");

  await press(channel("Alerts by mail"), "Send a test");
  await waitForToast(page, "Delivered (Mail to staff)");
  await press(channel("Mail to customers"), "Mail me a sample");
  await expect
    .poll(() => mailbox.mails.map(({ rcpt }) => rcpt[0]), { timeout: 20_000 })
    .toEqual(["ops@example.com", "ada@example.com"]);

  slack.answer = 404;
  await press(channel("Alerts by Slack"), "Send a test");
  await waitForToast(page, /Not delivered \(Slack\)\..* 404: no thanks/);
  await page.getByRole("link", { name: "See the messages" }).click();
  await page.getByRole("link", { name: "alert.test" }).click();
  await page.getByRole("heading", { level: 1, name: "alert.test" }).waitFor();
  expect(await findAccessibilityViolations(page)).toEqual([]);
  slack.answer = 200;
  await press(page, "Retry now");
  await waitForToast(page, "Delivered (Slack)");
  expect((await readAuditRows(page)).join()).toMatch(/Sent messages again.*Sent a test alert/s);
});
