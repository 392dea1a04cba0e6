import { expect, test } from "vitest";
import { DAY, MINUTE } from "~/model/time";
import { sendTestAlert } from "~/reports/alerts/test-alerts";
import { waitForSendResult } from "~/routes/shared/messages.server";
import { replayMessages } from "~/webhooks/outbound/dead-letters";
import { createHarness } from "../support/harness";
import { messagesOf, startMailServer } from "../support/receivers";

const [ADA, BOB, CY] = ["ada@example.com", "bob@example.com", "cy@example.com"];

async function sendTest(rejectCodes) {
  const mailbox = Object.assign(await startMailServer(), { rejectCodes });
  const harness = await createHarness({
    reconcile: { schedule: "off" },
    mail: mailbox.config,
    alerts: { email: [ADA, BOB, CY], mute: ["dead_letters"], digest: { schedule: "off" } },
  });
  const [id] = await sendTestAlert(harness.services, "email", ADA);
  await harness.work();
  return {
    harness,
    mailbox,
    result: () => waitForSendResult(harness.services, id),
    envelopes: () => mailbox.mails.map(({ rcpt }) => rcpt),
    replay: () => replayMessages(harness.services, "all", { id }, ADA).then(() => harness.work()),
  };
}

test("a test that some recipients refuse says so, and is retried to them alone, across a restart", async () => {
  const { harness, mailbox, result, envelopes, replay } = await sendTest({ [BOB]: 451, [CY]: 452 });
  await expect(result()).rejects.toThrow(
    `Sent to 1 of 3 recipients. The server refused ${BOB} (451 Not taken), ${CY} (452 Not taken).`,
  );
  await harness.restart();
  await harness.runFor(2 * MINUTE);
  mailbox.rejectCodes = { [CY]: 452 };
  await harness.runFor(10 * MINUTE);
  mailbox.rejectCodes = {};
  await harness.runFor(DAY);
  expect([envelopes(), await result()]).toEqual([[[ADA], [BOB], [CY]], expect.stringContaining("Delivered")]);
  expect(new Set(mailbox.mails.map(({ to, messageId }) => to.text + messageId)).size).toBe(1);

  await replay();
  expect(envelopes().at(-1)).toEqual([ADA, BOB, CY]);
});

test("a recipient that is refused for good ends as a dead letter, whose replay goes to nobody else", async () => {
  const { harness, mailbox, envelopes, replay } = await sendTest({ [BOB]: 550, [CY]: 451 });
  mailbox.rejectCodes = { [BOB]: 550 };
  await harness.runFor(DAY);
  expect(await messagesOf(harness)).toMatchObject([{ state: "dead", attempts: 2, answer: { status: 550 } }]);
  mailbox.rejectCodes = {};
  await replay();
  expect(envelopes()).toEqual([[ADA], [CY], [BOB]]);
});

test("a 552 for too many recipients is retried", async () => {
  const { harness, mailbox, envelopes } = await sendTest({ [CY]: 552 });
  mailbox.rejectCodes = {};
  await harness.runFor(DAY);
  expect(envelopes()).toEqual([[ADA, BOB], [CY]]);
});
