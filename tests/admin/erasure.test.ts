import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { erasePerson, liftErasure } from "~/admin/privacy/erase";
import { exportPerson } from "~/admin/privacy/export";
import { linkByStaff, saveAccount } from "~/billing/accounts/accounts";
import { buildMentionMatcher } from "~/billing/accounts/erased";
import { addNote } from "~/billing/accounts/notes";
import { startCheckout } from "~/billing/checkout/checkout";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { verifyChain } from "~/platform/audit/chain";
import { readAuditTrail } from "~/platform/audit/trail";
import { issueStatement } from "~/reports/statements/statements";
import { publishAppEvent } from "~/webhooks/outbound/app-events";
import { createEndpoint } from "~/webhooks/outbound/endpoints";
import { createWatchedHarness } from "../reconcile/watched-app/support";
import { isPostgresTestRun } from "../support/database";
import { createHarness } from "../support/harness";
import { startMailServer, startReceiver } from "../support/receivers";
import { dumpAllTables } from "../support/rows";

const EMAIL = "Zelda.Quill@example.com";
const REASON = { reason: "Ticket 7" };

const tablesNamingHer = async ({ services }) =>
  Object.entries(await dumpAllTables(services.db)).flatMap(([table, rows]) =>
    /quill/i.test(rows.join()) ? table : [],
  );

/** Zelda (account 1) has personal data in every table that can hold it. Account 2 is another person. */
async function withZelda() {
  const [mailbox, receiver] = [await startMailServer(), await startReceiver()];
  receiver.answer = (response) => response.end(receiver.requests.at(-1).body);
  const config = {
    outbound: { allowPrivateAddresses: true },
    mail: mailbox.config,
    dunning: { enabled: true },
    alerts: { email: ["staff@example.com"] },
  };
  const { harness, stripe, app } = await createWatchedHarness({ relay: true, config });
  const { services } = harness;
  await createEndpoint(services, { scope: "all", actor: "api" }, { url: receiver.url });

  const customer = app.add(1, "free", { email: EMAIL });
  stripe.customers.update(customer, { name: "Zelda Quill", metadata: { nickname: "quill" } });
  stripe.subscriptions.create(app.add(2, "free"), "price_pro");
  await harness.reconcile();
  app.handler = "silent";
  const subscription = stripe.subscriptions.create(customer, "price_pro", { metadata: { for: "Ms Quill" } });
  const events = stripe.takeEvents();
  await harness.deliver(events);
  await harness.runFor(HOUR);
  await saveAccount(services, "1", { name: "Zelda Quill" }, "api");
  await addNote(services, "1", { note: "Ms Quill rang" }, "support");
  await publishAppEvent(services, { account: "1", type: "report.ready", data: { to: EMAIL } });
  const urls = { successUrl: `https://example.com/?who=${EMAIL}`, cancelUrl: "https://example.com/" };
  await startCheckout(services, "1", { plan: "pack", ...urls }, "api");
  // An abandoned customer with her email, and an event that is tied to no customer.
  stripe.customers.create({ email: EMAIL });
  const stray = {
    id: "evt_stray",
    type: "payment_method.detached",
    data: { object: { id: "pm_1", email: EMAIL } },
  };
  await harness.deliver([...stripe.takeEvents(), stray]);
  stripe.customers.setCard(customer, "fails");
  await harness.runFor(32 * DAY);
  return { harness, stripe, app, services, customer, subscription, mailbox, event: events[0].id };
}

test("an erasure leaves no trace and the same access, and nothing brings the details back", async () => {
  const { harness, stripe, app, services, customer, subscription, mailbox } = await withZelda();
  const statement = await issueStatement(services, { month: "2026-03" }, "cli");
  expect(statement.exceptions).toContainEqual(expect.objectContaining({ account: "1" }));
  expect(await tablesNamingHer(harness)).toEqual([
    ...["accounts", "app_rows", "event_payloads", "facts", "findings"],
    ...["message_attempts", "messages", "notes", "orders"],
  ]);
  const [hers, others] = [
    await harness.entitlement("1"),
    await exportPerson(services, { account: "2" }, "admin"),
  ];

  expect(await erasePerson(services, { account: "1" }, REASON, "admin")).toBe(true);
  expect(await tablesNamingHer(harness)).toEqual([]);
  expect(await harness.entitlement("1")).toEqual(hers);
  expect((await exportPerson(services, { account: "2" }, "admin")).records).toMatchObject({
    ...others.records,
    audit: [{}],
  });

  // A lost webhook, a delivered one, the app's own call, and further failed payments.
  stripe.customers.update(customer, { name: "Z. Quill" });
  stripe.takeEvents();
  await harness.reconcile();
  stripe.customers.update(customer, { name: "Dr Quill" });
  await saveAccount(services, "1", { email: EMAIL }, "api");
  mailbox.mails.length = 0;
  await harness.runFor(10 * DAY);
  stripe.subscriptions.cancel(subscription);
  await harness.runFor(5 * MINUTE);

  expect(await tablesNamingHer(harness)).toEqual([]);
  expect(mailbox.mails.filter(({ rcpt }) => /quill/i.test(rcpt))).toEqual([]);
  expect(
    app.received.filter(({ type, body }) => type === "customer.updated" && body.includes("Dr Quill")),
  ).toHaveLength(1);
  expect((await harness.entitlement("1")).plan).toBe("free");
  expect(await verifyChain(readAuditTrail(services.db.read))).toMatchObject({ intact: true });
  await harness.close();
  if (!isPostgresTestRun) expect(/quill/i.test(readFileSync(harness.databaseUrl, "latin1"))).toBe(false);
});

test("an export has her records and payloads, nobody else's, and is on the audit trail", async () => {
  const { services, customer, event } = await withZelda();
  await createEndpoint(
    services,
    { scope: "all", actor: "api" },
    { url: "http://127.0.0.1:9/hook", account: "1" },
  );
  const { records, ...about } = await exportPerson(services, { payer: customer }, "admin");

  expect(about).toMatchObject({ account: "1", stripeCustomers: [customer] });
  expect(records.accounts).toMatchObject([
    { email: EMAIL, name: "Zelda Quill", created_at: expect.stringMatching(/Z$/) },
  ]);
  expect(records.notes).toMatchObject([{ text: "Ms Quill rang" }]);
  expect(records.event_payloads.map(({ body }) => body.id)).toEqual(
    expect.arrayContaining([event, "evt_stray"]),
  );
  expect(records.endpoints).toHaveLength(1);
  expect(JSON.stringify(records)).not.toMatch(/user2@|whsec_|v1=/);
  const last = services.db.read
    .selectFrom("audit")
    .select(["action", "actor", "account_id"])
    .orderBy("seq", "desc");
  expect(await last.executeTakeFirst()).toEqual({
    action: "details.exported",
    actor: "admin",
    account_id: "1",
  });
});

test("a payer matched to the account only by email must be linked first, and an erasure can be lifted", async () => {
  const harness = await createHarness();
  const { services, stripe } = harness;
  await saveAccount(services, "ada", { email: EMAIL }, "api");
  const payer = stripe.customers.create({ email: EMAIL });
  stripe.subscriptions.create(payer, "price_pro");
  await harness.deliver();
  for (const target of [{ account: "ada" }, { payer }])
    await expect(erasePerson(services, target, REASON, "admin")).rejects.toThrow("Link it first");
  await expect(erasePerson(services, { payer: "cus_nobody" }, REASON, "admin")).rejects.toThrow(
    "has not heard of",
  );

  await linkByStaff(services, payer, "ada", "admin");
  await erasePerson(services, { payer }, REASON, "admin");
  expect([await tablesNamingHer(harness), (await harness.entitlement("ada")).plan]).toEqual([[], "pro"]);
  await liftErasure(services, { account: "ada" }, REASON, "admin");
  await harness.reconcile();
  expect(await tablesNamingHer(harness)).toContain("facts");
});

test("a mention is the whole address, in any case, in JSON or a form", () => {
  const texts = ['"Ann@Example.com"', "to=ann%40example.com&a", String.raw`Stuck:\nann@example.com.`];
  texts.push("Body=write+to+ann%40example.com", "Body=to%3Aann%40example.com");
  const others = ["joann@example.com", "jo.ann@example.com", "ann@example.com.au", "ann@exampleXcom"];
  others.push("jo+ann@example.com", "to=jo%2Bann%40example.com");
  expect([...texts, ...others].filter(buildMentionMatcher(["ann@example.com"]))).toEqual(texts);
  expect(buildMentionMatcher([])("anything")).toBe(false);
});

test("a pending event that mentions her is processed first, and erased afterwards", async () => {
  const harness = await createHarness();
  const { services } = harness;
  await saveAccount(services, "1", { email: EMAIL }, "api");
  await harness.post({
    id: "evt_stray",
    type: "payment_method.detached",
    data: { object: { id: "pm_1", email: EMAIL } },
  });
  expect(await erasePerson(services, { account: "1" }, REASON, "admin")).toBe(false);
  expect(await tablesNamingHer(harness)).toEqual(["event_payloads"]);

  await harness.runFor(2 * MINUTE);
  expect(await services.db.read.selectFrom("events").select("state").execute()).toEqual([
    { state: "ignored" },
  ]);
  expect(await tablesNamingHer(harness)).toEqual([]);
});

test("a Stripe customer that joins an erased account later is erased too, until the erasure is lifted", async () => {
  const harness = await createHarness();
  const { services, stripe } = harness;
  const subscribeAnew = async () => {
    stripe.subscriptions.create(harness.customer("1", { email: EMAIL, name: "Zelda Quill" }), "price_pro");
    await harness.deliver();
  };
  await saveAccount(services, "1", { email: EMAIL }, "api");
  await erasePerson(services, { account: "1" }, REASON, "admin");

  await subscribeAnew();
  // A customer that only a sweep finds.
  harness.customer("1", { email: EMAIL });
  stripe.forgetEvents();
  await harness.reconcile();
  await harness.runFor(2 * MINUTE);
  expect([await tablesNamingHer(harness), (await harness.entitlement("1")).plan]).toEqual([[], "pro"]);
  expect(await verifyChain(readAuditTrail(services.db.read))).toMatchObject({ intact: true });

  await liftErasure(services, { account: "1" }, REASON, "admin");
  await subscribeAnew();
  expect(await tablesNamingHer(harness)).toEqual(expect.arrayContaining(["event_payloads", "facts"]));
});

test("an address that she has since changed is erased too", async () => {
  const harness = await createHarness();
  const customer = harness.customer("1", { email: EMAIL });
  await harness.deliver();
  harness.clock.advance(MINUTE);
  harness.stripe.customers.update(customer, { email: "zq@example.org" });
  const stray = { id: "evt_stray", type: "payment_method.detached", data: { object: { email: EMAIL } } };
  await harness.deliver([...harness.stripe.takeEvents(), stray]);
  await erasePerson(harness.services, { account: "1" }, REASON, "admin");
  expect(await tablesNamingHer(harness)).toEqual([]);
});

test("a word in place of an email erases nobody else's payloads", async () => {
  const harness = await createHarness();
  await saveAccount(harness.services, "1", { email: "null" }, "api");
  await harness.deliver([
    { id: "evt_stray", type: "payout.paid", data: { object: { id: "po_1", note: null } } },
  ]);
  await erasePerson(harness.services, { account: "1" }, REASON, "admin");
  expect((await dumpAllTables(harness.services.db)).event_payloads).toHaveLength(1);
});
