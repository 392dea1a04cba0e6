import { expect, test } from "vitest";
import { replayEvents } from "~/webhooks/inbound/replay";
import { DAY, HOUR, MINUTE, SECOND } from "~/model/time";
import { TIMEOUT_MS } from "~/outbox/channel";
import { replayMessages } from "~/outbox/dead-letters";
import { readAccount } from "~/views/account";
import { formatMinute } from "~/platform/format";
import { createWorld } from "../support/harness";
import { messagesOf, startMailServer } from "../support/receivers";

const isFailure = ({ type }) => type === "invoice.payment_failed";

/** Ada's renewal has just failed. Its events are returned, undelivered. */
async function failedRenewal({ config = {}, price = "price_pro", fields = {}, imported = true } = {}) {
  const mailbox = await startMailServer();
  const world = await createWorld({
    mail: mailbox.config,
    dunning: { enabled: true, product: "Acme" },
    ...config,
  });
  const { stripe } = world;
  if (imported) await world.reconcile();
  const customer = world.customer("ada", fields);
  stripe.subscriptions.create(customer, price);
  await world.deliver();
  stripe.customers.setCard(customer, "fails");
  const events = [];
  while (!events.some(isFailure)) {
    stripe.advanceTo(stripe.nextDueAt());
    events.push(...stripe.takeEvents());
  }
  return { world, stripe, mailbox, customer, events, failure: events.find(isFailure) };
}

test("a failed payment sends one mail, with the day that access ends and where to pay", async () => {
  const { world, mailbox, events, failure } = await failedRenewal();
  await world.deliver([...events, failure, { ...failure, id: "evt_twin" }]);
  await world.liveFor(HOUR);
  await replayEvents(world.services, [failure.id], "api");
  await world.liveFor(HOUR);

  const { graceUntil } = await world.entitlement("ada");
  expect(mailbox.mails).toMatchObject([
    { rcpt: ["ada@example.com"], subject: "[Test mode] Your payment for Acme Pro failed", html: false },
  ]);
  const [{ text, from }] = mailbox.mails;
  expect(from.value).toEqual([{ name: "Acme", address: "billing@example.com" }]);
  for (const part of ["$49", `ends on ${formatMinute(graceUntil)}`, failure.data.object.hosted_invoice_url])
    expect(text).toContain(part);

  const { timeline } = await readAccount(world.services, "ada", {});
  expect(timeline.data.map(({ title }) => title)).toContain("Mailed about a failed payment");
  const [{ id }] = await messagesOf(world);
  await expect(replayMessages(world.services, "all", { id }, "api")).rejects.toThrow("already has this mail");
});

test("each further attempt sends one more, which says how things stand by then", async () => {
  const { world, mailbox, events } = await failedRenewal();
  let failures = 1;
  await world.deliver(events);
  await world.liveFor(29 * DAY, (more) => {
    failures += more.filter(isFailure).length;
    return world.deliver(more);
  });
  expect(failures).toBeGreaterThan(2);
  expect(mailbox.mails).toHaveLength(failures);
  expect(mailbox.mails.at(-2).text).toContain("is paused until it is paid");
  expect(mailbox.mails.at(-1).text).toContain("has ended");
});

test("the date is right even if only the invoice's event arrives, and it is thin", async () => {
  const { world, mailbox, events, failure } = await failedRenewal();
  const thin = {
    object: "v2.core.event",
    type: "v1.invoice.payment_failed",
    related_object: failure.data.object,
  };
  await world.deliver([{ id: "evt_thin", ...thin }]);
  await world.liveFor(10 * MINUTE);
  await world.deliver(events);
  await world.liveFor(10 * MINUTE);
  const { graceUntil } = await world.entitlement("ada");
  expect(mailbox.mails.map(({ text }) => text)).toEqual([expect.stringContaining(formatMinute(graceUntil))]);
});

test("none goes for an invoice that has since been paid, even if PaidUp was never told", async () => {
  const { world, stripe, mailbox, customer, events, failure } = await failedRenewal();
  await world.deliver(events);
  stripe.customers.setCard(customer, "works");
  stripe.invoices.pay(failure.data.object.id);
  stripe.takeEvents();
  await world.liveFor(HOUR);
  expect(mailbox.mails).toEqual([]);
  expect(await messagesOf(world)).toMatchObject([
    { state: "abandoned", note: "The invoice has since been paid." },
  ]);
});

test("none goes for an import, or for a replay of what it found", async () => {
  const { world, stripe, failure } = await failedRenewal({ imported: false });
  stripe.advance(HOUR);
  await world.reconcile();
  await replayEvents(world.services, [failure.id], "api");
  await world.liveFor(HOUR);
  expect(await messagesOf(world)).toEqual([]);
});

test("one goes for an event that a catch-up recovers", async () => {
  const { world, stripe, mailbox } = await failedRenewal();
  stripe.advance(15 * MINUTE);
  await world.reconcile("catch_up");
  await world.liveFor(HOUR);
  expect(mailbox.mails).toHaveLength(1);
});

test.each([
  ["by default", { config: { dunning: {} } }],
  ["for another business's price", { config: { ignorePrices: ["price_unlisted"] }, price: "price_unlisted" }],
  ["to an address that holds a header", { fields: { email: "ada@example.com\r\nBcc: spy@example.com" } }],
  ["to an address that is two", { fields: { email: "ada@example.com,spy@example.com" } }],
])("none goes %s", async (_, options) => {
  const { world, mailbox, events } = await failedRenewal(options);
  await world.deliver(events);
  await world.liveFor(HOUR);
  expect(mailbox.mails).toEqual([]);
});

test("a mailbox that does not exist is not tried again", async () => {
  const { world, mailbox, events } = await failedRenewal();
  mailbox.refusal = 550;
  await world.deliver(events);
  await world.liveFor(DAY);
  expect(await messagesOf(world)).toMatchObject([{ state: "dead", attempts: 1, account: "ada" }]);
});

test("an upgrade that cannot be charged threatens no loss of access", async () => {
  const mailbox = await startMailServer();
  const world = await createWorld({
    mail: mailbox.config,
    dunning: { enabled: true, payUrl: "https://example.com/billing" },
  });
  const customer = world.customer("ada");
  const subscription = world.stripe.subscriptions.create(customer, "price_starter");
  await world.liveFor(DAY);
  world.stripe.customers.setCard(customer, "fails");
  world.stripe.subscriptions.changePrice(subscription, "price_pro", { onlyIfPaid: true });
  await world.liveFor(HOUR);
  expect(mailbox.mails.map(({ text }) => text)).toEqual([
    expect.stringMatching(/a change to Starter.*goes on as before.*https:\/\/example.com\/billing/s),
  ]);
});

test("a mail server that is slow to say that it took a mail is not sent it again", async () => {
  const { world, mailbox, events } = await failedRenewal();
  mailbox.ponderMs = TIMEOUT_MS + SECOND;
  await world.deliver(events);
  await world.liveFor(7 * MINUTE);
  expect([mailbox.mails.length, await messagesOf(world)]).toMatchObject([1, [{ state: "delivered" }]]);
});
