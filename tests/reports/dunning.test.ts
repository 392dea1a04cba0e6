import { Socket } from "node:net";
import { expect, test, vi } from "vitest";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, HOUR, MINUTE, SECOND, toIso } from "~/model/time";
import { formatDateTime } from "~/platform/format";
import { SEND_TIMEOUT_MS } from "~/platform/outbox/channel";
import { loadAccountView } from "~/ui/account/account.server";
import { replayEvents } from "~/webhooks/inbound/replay";
import { replayMessages } from "~/webhooks/outbound/dead-letters";
import { createHarness } from "../support/harness";
import { messagesOf, startMailServer } from "../support/receivers";

const isFailure = ({ type }) => type === "invoice.payment_failed";

/** Sets up a renewal for Ada that has just failed. Returns its events without delivering them. */
async function failedRenewal({ config = {}, price = "price_pro", fields = {}, imported = true } = {}) {
  const mailbox = await startMailServer();
  const harness = await createHarness({
    mail: mailbox.config,
    dunning: { enabled: true, product: "Acme" },
    ...config,
  });
  const { stripe } = harness;
  if (imported) await harness.reconcile();
  const customer = harness.customer("ada", fields);
  stripe.subscriptions.create(customer, price);
  await harness.deliver();
  stripe.customers.setCard(customer, "fails");
  const events = [];
  while (!events.some(isFailure)) {
    stripe.advanceTo(stripe.nextDueAt());
    events.push(...stripe.takeEvents());
  }
  return { harness, stripe, mailbox, customer, events, failure: events.find(isFailure) };
}

test("a failed payment sends one mail, with the day that access ends and where to pay", async () => {
  const { harness, mailbox, events, failure } = await failedRenewal();
  await harness.deliver([...events, failure, { ...failure, id: "evt_twin" }]);
  await harness.runFor(HOUR);
  await replayEvents(harness.services, [failure.id], "api");
  await harness.runFor(HOUR);

  const { graceUntil } = await harness.entitlement("ada");
  expect(mailbox.mails).toMatchObject([
    { rcpt: ["ada@example.com"], subject: "[Test mode] Your payment for Acme Pro failed", html: false },
  ]);
  const [{ text, from }] = mailbox.mails;
  expect(from.value).toEqual([{ name: "Acme", address: "billing@example.com" }]);
  for (const part of ["$49", `ends on ${formatDateTime(graceUntil)}`, failure.data.object.hosted_invoice_url])
    expect(text).toContain(part);

  const { timeline } = await loadAccountView(harness.services, "ada", {});
  expect(timeline.data.map(({ title }) => title)).toContain("Mailed about a failed payment");
  const [{ id }] = await messagesOf(harness);
  await expect(replayMessages(harness.services, "all", { id }, "api")).rejects.toThrow(
    "already has this mail",
  );
});

test("each further failed attempt sends another mail, with the state of access at that time", async () => {
  const { harness, mailbox, events } = await failedRenewal();
  let failures = 1;
  await harness.deliver(events);
  await harness.runFor(29 * DAY, (more) => {
    failures += more.filter(isFailure).length;
    return harness.deliver(more);
  });
  expect(failures).toBeGreaterThan(2);
  expect(mailbox.mails).toHaveLength(failures);
  expect(mailbox.mails.at(-2).text).toContain("is paused until it is paid");
  expect(mailbox.mails.at(-1).text).toContain("has ended");
});

test("the date is right even if only the invoice's event arrives, and it is thin", async () => {
  const { harness, mailbox, events, failure } = await failedRenewal();
  const thin = {
    object: "v2.core.event",
    type: "v1.invoice.payment_failed",
    related_object: failure.data.object,
  };
  await harness.deliver([{ id: "evt_thin", ...thin }]);
  await harness.runFor(10 * MINUTE);
  await harness.deliver(events);
  await harness.runFor(10 * MINUTE);
  const { graceUntil } = await harness.entitlement("ada");
  expect(mailbox.mails.map(({ text }) => text)).toEqual([
    expect.stringContaining(formatDateTime(graceUntil)),
  ]);
});

test("no mail is sent for an invoice that has since been paid, even if that webhook was lost", async () => {
  const { harness, stripe, mailbox, customer, events, failure } = await failedRenewal();
  await harness.deliver(events);
  stripe.customers.setCard(customer, "works");
  stripe.invoices.pay(failure.data.object.id);
  stripe.takeEvents();
  await harness.runFor(HOUR);
  expect(mailbox.mails).toEqual([]);
  expect(await messagesOf(harness)).toMatchObject([
    { state: "abandoned", note: "The invoice has since been paid." },
  ]);
});

test("no mail is sent for an import, or for a replay of an imported event", async () => {
  const { harness, stripe, failure } = await failedRenewal({ imported: false });
  stripe.advance(HOUR);
  await harness.reconcile();
  await replayEvents(harness.services, [failure.id], "api");
  await harness.runFor(HOUR);
  expect(await messagesOf(harness)).toEqual([]);
});

test("a mail is sent for an event that a catch-up recovers", async () => {
  const { harness, stripe, mailbox } = await failedRenewal();
  stripe.advance(15 * MINUTE);
  await harness.reconcile("catch_up");
  await harness.runFor(HOUR);
  expect(mailbox.mails).toHaveLength(1);
});

test.each([
  ["by default", { config: { dunning: {} } }],
  ["for another business's price", { config: { ignorePrices: ["price_unlisted"] }, price: "price_unlisted" }],
  ["to an address that holds a header", { fields: { email: "ada@example.com\r\nBcc: spy@example.com" } }],
  ["to an address that is two", { fields: { email: "ada@example.com,spy@example.com" } }],
])("no mail is sent %s", async (_, options) => {
  const { harness, mailbox, events } = await failedRenewal(options);
  await harness.deliver(events);
  await harness.runFor(HOUR);
  expect(mailbox.mails).toEqual([]);
});

test("a mailbox that does not exist is not tried again", async () => {
  const { harness, mailbox, events } = await failedRenewal();
  mailbox.rejectCode = 550;
  await harness.deliver(events);
  await harness.runFor(DAY);
  expect(await messagesOf(harness)).toMatchObject([{ state: "dead", attempts: 1, account: "ada" }]);
});

test("the mail for a failed upgrade payment does not warn of losing access", async () => {
  const mailbox = await startMailServer();
  const harness = await createHarness({
    mail: mailbox.config,
    dunning: { enabled: true, payUrl: "https://example.com/billing" },
  });
  const customer = harness.customer("ada");
  const subscription = harness.stripe.subscriptions.create(customer, "price_starter");
  await harness.runFor(DAY);
  harness.stripe.customers.setCard(customer, "fails");
  harness.stripe.subscriptions.changePrice(subscription, "price_pro", { onlyIfPaid: true });
  await harness.runFor(HOUR);
  expect(mailbox.mails.map(({ text }) => text)).toEqual([
    expect.stringMatching(/a change to Starter.*goes on as before.*https:\/\/example.com\/billing/s),
  ]);
});

test("the mails for a declined change to yearly say when the paid month ends, and that it has", async () => {
  const mailbox = await startMailServer();
  const harness = await createHarness({ mail: mailbox.config, dunning: { enabled: true } });
  const customer = harness.customer("ada");
  const subscription = harness.stripe.subscriptions.create(customer, "price_starter");
  await harness.runFor(30 * DAY);
  harness.stripe.customers.setCard(customer, "fails");
  harness.stripe.subscriptions.changePrice(subscription, "price_pro_y");
  await harness.runFor(6 * DAY);
  expect(mailbox.mails[0].text).toMatch(/You keep what you have paid for until .*2026/);
  expect(mailbox.mails[1].text).toContain("Your access to Pro is paused until it is paid.");
});

test("a mail is not sent again when the mail server is slow to acknowledge it", async () => {
  const { harness, mailbox, events } = await failedRenewal();
  // The mail client's timeouts and the server's delay both pass ten times as fast.
  const { setTimeout } = Socket.prototype;
  vi.spyOn(Socket.prototype, "setTimeout").mockImplementation(function (ms, ...rest) {
    return setTimeout.call(this, this.server ? ms : ms / 10, ...rest);
  });
  mailbox.delayMs = (SEND_TIMEOUT_MS + 2 * SECOND) / 10;
  await harness.deliver(events);
  await harness.runFor(7 * MINUTE);
  expect([mailbox.mails.length, await messagesOf(harness)]).toMatchObject([1, [{ state: "delivered" }]]);
});

test("a customer who keeps the plan by an override is not told that their access ends", async () => {
  const { harness, mailbox, events } = await failedRenewal();
  const terms = {
    effect: "grant",
    plan: "team",
    reason: "Goodwill",
    expiresAt: toIso(harness.clock.now() + 30 * DAY),
  };
  await createOverride(harness.services, "ada", terms, "api");
  await harness.deliver(events);
  await harness.runFor(HOUR);
  expect(mailbox.mails.map(({ text }) => [/could not collect/.test(text), /access/.test(text)])).toEqual([
    [true, false],
  ]);
});
