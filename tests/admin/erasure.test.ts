import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { linkByStaff, saveAccount } from "~/billing/accounts/accounts";
import { addNote } from "~/billing/accounts/notes";
import { verifyChain } from "~/platform/audit/chain";
import { readTrail } from "~/platform/audit/trail";
import { erasePerson, liftErasure } from "~/admin/privacy/erase";
import { exportPerson } from "~/admin/privacy/export";
import { mentionOf } from "~/model/erasure";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { createEndpoint } from "~/webhooks/outbound/endpoints";
import { publish } from "~/webhooks/outbound/app-events";
import { startCheckout } from "~/billing/checkout/checkout";
import { startMailServer, startReceiver } from "../support/receivers";
import { onPostgres } from "../support/database";
import { createInstall } from "../support/process";
import { everythingIn } from "../support/rows";
import { createWorld } from "../support/harness";
import { createWatchedWorld } from "../reconcile/watched-app/support";

const EMAIL = "Zelda.Quill@example.com";
const REASON = { reason: "Ticket 7" };

const tablesNamingHer = async ({ services }) =>
  Object.entries(await everythingIn(services.db)).flatMap(([table, rows]) =>
    /quill/i.test(rows.join()) ? table : [],
  );

/** Zelda, account 1, has left a trace in every place that can hold one. Account 2 is somebody else. */
async function withZelda() {
  const [mailbox, receiver] = [await startMailServer(), await startReceiver()];
  receiver.answer = (response) => response.end(receiver.requests.at(-1).body);
  const config = {
    outbound: { allowPrivateAddresses: true },
    mail: mailbox.config,
    dunning: { enabled: true },
    alerts: { email: ["staff@example.com"] },
  };
  const { world, stripe, app } = await createWatchedWorld({ relay: true, config });
  const { services } = world;
  await createEndpoint(services, { reach: "all", actor: "api" }, { url: receiver.url });

  const customer = app.add(1, "free", { email: EMAIL });
  stripe.customers.update(customer, { name: "Zelda Quill", metadata: { nickname: "quill" } });
  stripe.subscriptions.create(app.add(2, "free"), "price_pro");
  await world.reconcile();
  app.handler = "silent";
  const subscription = stripe.subscriptions.create(customer, "price_pro", { metadata: { for: "Ms Quill" } });
  const events = stripe.takeEvents();
  await world.deliver(events);
  await world.liveFor(HOUR);
  await saveAccount(services, "1", { name: "Zelda Quill" }, "api");
  await addNote(services, "1", { note: "Ms Quill rang" }, "support");
  await publish(services, { account: "1", type: "report.ready", data: { to: EMAIL } });
  const urls = { successUrl: `https://example.com/?who=${EMAIL}`, cancelUrl: "https://example.com/" };
  await startCheckout(services, "1", { plan: "pack", ...urls }, "api");
  // An abandoned customer with her email, and an event that is filed under nobody.
  stripe.customers.create({ email: EMAIL });
  const stray = {
    id: "evt_stray",
    type: "payment_method.detached",
    data: { object: { id: "pm_1", email: EMAIL } },
  };
  await world.deliver([...stripe.takeEvents(), stray]);
  stripe.customers.setCard(customer, "fails");
  await world.liveFor(32 * DAY);
  return { world, stripe, app, services, customer, subscription, mailbox, event: events[0].id };
}

test("an erasure leaves no trace and the same access, and nothing brings the details back", async () => {
  const { world, stripe, app, services, customer, subscription, mailbox } = await withZelda();
  expect(await tablesNamingHer(world)).toEqual([
    ...["accounts", "app_rows", "event_payloads", "facts", "findings"],
    ...["message_attempts", "messages", "notes", "orders"],
  ]);
  const [hers, others] = [
    await world.entitlement("1"),
    await exportPerson(services, { account: "2" }, "admin"),
  ];

  expect(await erasePerson(services, { account: "1" }, REASON, "admin")).toBe(true);
  expect(await tablesNamingHer(world)).toEqual([]);
  expect(await world.entitlement("1")).toEqual(hers);
  expect((await exportPerson(services, { account: "2" }, "admin")).records).toMatchObject({
    ...others.records,
    audit: [{}],
  });

  // A lost webhook, a delivered one, the app's own call, and further failed payments.
  stripe.customers.update(customer, { name: "Z. Quill" });
  stripe.takeEvents();
  await world.reconcile();
  stripe.customers.update(customer, { name: "Dr Quill" });
  await saveAccount(services, "1", { email: EMAIL }, "api");
  mailbox.mails.length = 0;
  await world.liveFor(10 * DAY);
  stripe.subscriptions.cancel(subscription);
  await world.liveFor(5 * MINUTE);

  expect(await tablesNamingHer(world)).toEqual([]);
  expect(mailbox.mails.filter(({ rcpt }) => /quill/i.test(rcpt))).toEqual([]);
  expect(
    app.received.filter(({ type, body }) => type === "customer.updated" && body.includes("Dr Quill")),
  ).toHaveLength(1);
  expect((await world.entitlement("1")).plan).toBe("free");
  expect(await verifyChain(readTrail(services.db.read))).toMatchObject({ intact: true });
  await world.close();
  if (!onPostgres) expect(/quill/i.test(readFileSync(world.databaseUrl, "latin1"))).toBe(false);
});

test("an export has her records and payloads, nobody else's, and is on the audit trail", async () => {
  const { services, customer, event } = await withZelda();
  await createEndpoint(
    services,
    { reach: "all", actor: "api" },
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

test("a payer whom only an email ties to the account must be linked first, and a customer can come back", async () => {
  const world = await createWorld();
  const { services, stripe } = world;
  await saveAccount(services, "ada", { email: EMAIL }, "api");
  const payer = stripe.customers.create({ email: EMAIL });
  stripe.subscriptions.create(payer, "price_pro");
  await world.deliver();
  for (const who of [{ account: "ada" }, { payer }])
    await expect(erasePerson(services, who, REASON, "admin")).rejects.toThrow("Link it first");
  await expect(erasePerson(services, { payer: "cus_nobody" }, REASON, "admin")).rejects.toThrow(
    "has not heard of",
  );

  await linkByStaff(services, payer, "ada", "admin");
  await erasePerson(services, { payer }, REASON, "admin");
  expect([await tablesNamingHer(world), (await world.entitlement("ada")).plan]).toEqual([[], "pro"]);
  await liftErasure(services, { account: "ada" }, REASON, "admin");
  await world.reconcile();
  expect(await tablesNamingHer(world)).toContain("facts");
});

test("a mention is the whole address, in any case, in JSON or a form", () => {
  const texts = ['"Ann@Example.com"', "to=ann%40example.com&a", String.raw`Stuck:\nann@example.com.`];
  texts.push("Body=write+to+ann%40example.com", "Body=to%3Aann%40example.com");
  const others = ["joann@example.com", "jo.ann@example.com", "ann@example.com.au", "ann@exampleXcom"];
  others.push("jo+ann@example.com", "to=jo%2Bann%40example.com");
  expect([...texts, ...others].filter(mentionOf(["ann@example.com"]))).toEqual(texts);
  expect(mentionOf([])("anything")).toBe(false);
});

test("the command exports and erases by id", async () => {
  const install = await createInstall();
  install.stripe.customers.create({ email: EMAIL, metadata: { account_id: "zed" } });
  await install.run(["reconcile"]);
  const exported = async () => (await install.run(["details", "export", "zed"])).stdout;
  expect(await exported()).toContain(EMAIL);
  expect((await install.run(["details", "erase", "zed", "--reason", "Ticket 7"])).code).toBe(0);
  expect(await exported()).toMatch(/details\.erased/);
  expect(await exported()).not.toContain(EMAIL);
});

test("an event that names her and still waits is processed first, and erased after", async () => {
  const world = await createWorld();
  const { services } = world;
  await saveAccount(services, "1", { email: EMAIL }, "api");
  await world.post({
    id: "evt_stray",
    type: "payment_method.detached",
    data: { object: { id: "pm_1", email: EMAIL } },
  });
  expect(await erasePerson(services, { account: "1" }, REASON, "admin")).toBe(false);
  expect(await tablesNamingHer(world)).toEqual(["event_payloads"]);

  await world.liveFor(2 * MINUTE);
  expect(await services.db.read.selectFrom("events").select("state").execute()).toEqual([
    { state: "ignored" },
  ]);
  expect(await tablesNamingHer(world)).toEqual([]);
});

test("a Stripe customer that joins an erased account later is erased too, until the erasure is lifted", async () => {
  const world = await createWorld();
  const { services, stripe } = world;
  const subscribeAnew = async () => {
    stripe.subscriptions.create(world.customer("1", { email: EMAIL, name: "Zelda Quill" }), "price_pro");
    await world.deliver();
  };
  await saveAccount(services, "1", { email: EMAIL }, "api");
  await erasePerson(services, { account: "1" }, REASON, "admin");

  await subscribeAnew();
  // One that only a sweep finds.
  world.customer("1", { email: EMAIL });
  stripe.forgetEvents();
  await world.reconcile();
  await world.liveFor(2 * MINUTE);
  expect([await tablesNamingHer(world), (await world.entitlement("1")).plan]).toEqual([[], "pro"]);
  expect(await verifyChain(readTrail(services.db.read))).toMatchObject({ intact: true });

  await liftErasure(services, { account: "1" }, REASON, "admin");
  await subscribeAnew();
  expect(await tablesNamingHer(world)).toEqual(expect.arrayContaining(["event_payloads", "facts"]));
});

test("an address that she has since changed is erased too", async () => {
  const world = await createWorld();
  const customer = world.customer("1", { email: EMAIL });
  await world.deliver();
  world.clock.advance(MINUTE);
  world.stripe.customers.update(customer, { email: "zq@example.org" });
  const stray = { id: "evt_stray", type: "payment_method.detached", data: { object: { email: EMAIL } } };
  await world.deliver([...world.stripe.takeEvents(), stray]);
  await erasePerson(world.services, { account: "1" }, REASON, "admin");
  expect(await tablesNamingHer(world)).toEqual([]);
});

test("the command takes an account whose id looks like Stripe's", async () => {
  const install = await createInstall();
  install.stripe.customers.create({ email: EMAIL, metadata: { account_id: "cs_department" } });
  await install.run(["reconcile"]);
  expect((await install.run(["details", "export", "cs_department"])).stdout).toContain(EMAIL);
});

test("a word in place of an email erases nobody else's payloads", async () => {
  const world = await createWorld();
  await saveAccount(world.services, "1", { email: "null" }, "api");
  await world.deliver([
    { id: "evt_stray", type: "payout.paid", data: { object: { id: "po_1", note: null } } },
  ]);
  await erasePerson(world.services, { account: "1" }, REASON, "admin");
  expect((await everythingIn(world.services.db)).event_payloads).toHaveLength(1);
});
