import { expect, test } from "vitest";
import { erasePerson } from "~/admin/privacy/erase";
import { saveAccount } from "~/billing/accounts/accounts";
import { dismissFinding } from "~/billing/findings/set-aside";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, MINUTE, toIso } from "~/model/time";
import { listAccountsByEmail } from "~/reports/accounts-by-email";
import { checkIntent } from "~/routes/shared/accounts.server";
import { linkIntent } from "~/routes/shared/links.server";
import { loadAccountView, loadCustomerView } from "~/ui/account/account.server";
import { startInstall } from "../../admin/staff/support";
import { createHarness } from "../../support/harness";
import { createWatchedHarness, FIX, TEST_STAFF_EMAIL } from "../watched-app/support";

const send = ({ services }, intent, fields) =>
  intent({ services, actor: TEST_STAFF_EMAIL, role: "support", fields });
const firstStep = ({ chain }) => `${chain.steps[0].title}: ${chain.steps[0].state}`;

/** A watched app in which user 1 has Pro, and pays for it or is on its trial. */
async function withSubscriber(section = {}, options = {}) {
  const watched = await createWatchedHarness(section, (app, stripe) => {
    app.customer = app.add(1, "pro");
    app.subscription = stripe.subscriptions.create(app.customer, "price_pro", options);
  });
  const drop = async () => {
    watched.app.db.exec("update users set plan = 'free'");
    await watched.harness.runFor(5 * MINUTE);
    await watched.harness.reconcile();
  };
  return { ...watched, drop, open: (ask) => loadAccountView(watched.harness.services, "1", {}, ask) };
}

test.each([
  ["a renewal", {}, 32 * DAY],
  ["the first payment after a trial", { trialDays: 7 }, 8 * DAY],
])(
  "when %s fails and the app drops the user, the page says so, and the reply says where to pay",
  async (_, options, wait) => {
    const { harness, stripe, app, drop, open } = await withSubscriber({}, options);
    stripe.customers.setCard(app.customer, "fails");
    await harness.runFor(wait);
    await drop();

    const page = await open();
    expect(page.verdict.text).toMatch(/^A payment of \$49 failed on .* but has Free in the app/);
    expect(firstStep(page)).toBe("Payment failed: broken");
    expect(page.reply).toMatch(/payment of \$49 did not go through.*You can pay here:\nhttps:\/\/invoice/s);
    expect(page.reply).not.toMatch(/see your payment|do not pay/);
  },
);

test("a user whom the app drops during a trial is not told that a payment was seen", async () => {
  const { drop, open } = await withSubscriber({}, { trialDays: 7 });
  await drop();
  const page = await open();
  expect(firstStep(page)).toBe("On trial: ok");
  expect(page.reply).toContain("You should have your trial of Pro, and your account does not show");
  expect(page.reply).not.toMatch(/payment|pay again/);
});

test("a dismissed lockout is still told as a lockout", async () => {
  const { harness, app, drop, open } = await withSubscriber();
  await drop();
  const [finding] = await harness.findings();
  await dismissFinding(harness.services, finding.id, { reason: "Looked fine" }, TEST_STAFF_EMAIL);

  const page = await open();
  expect(page.problems).toMatchObject([{ finding: { id: finding.id, state: "dismissed" } }]);
  expect(page.reply).not.toMatch(/you have Pro|putting that right/);
  expect(
    (await listAccountsByEmail(harness.services, { email: "user1@example.com", limit: 1 })).data,
  ).toMatchObject([
    {
      state: "wrong",
      verdict: "Pays $49 a month for Pro, but has Free in the app. Staff dismissed this finding.",
    },
  ]);

  app.db.exec("update users set plan = 'pro'");
  expect((await open()).verdict).toMatchObject({ state: "right", tone: "good" });
});

test("a lockout whose customer has canceled unheard is no longer told as a payment", async () => {
  const { stripe, app, drop, open } = await withSubscriber();
  await drop();
  stripe.withoutEvents(() => stripe.subscriptions.cancel(app.subscription));
  const page = await open();
  expect([page.verdict.text, page.ended.length]).toEqual([
    "Has Free in your app, which is right, but PaidUp's own record says Pro.",
    1,
  ]);
  expect(page.reply).toContain("because the subscription ended");
});

test("a source that cannot be read is not checked, and nothing is claimed for it", async () => {
  const { stripe, app, open } = await withSubscriber();
  expect((await open()).verdict.text).toMatch(/^Pays \$49 a month for Pro, and has it\./);

  stripe.faults.onRequest = () => ({ status: 503 });
  const withoutStripe = await open();
  expect(withoutStripe.verdict).toMatchObject({
    state: "not_checked",
    tone: "neutral",
    unchecked: ["Stripe could not be asked just now."],
  });
  expect(firstStep(withoutStripe)).toBe("Payment: unobserved");

  stripe.faults.reset();
  app.db.exec("drop table users");
  const withoutApp = await open();
  expect(withoutApp.verdict).toMatchObject({
    state: "not_checked",
    text: expect.stringContaining("should have it"),
  });
  for (const { reply } of [withoutStripe, withoutApp])
    expect(reply).toContain("We are checking your account");
});

test("a page that reloads itself does not ask Stripe again", async () => {
  const { stripe, open } = await withSubscriber();
  await open("now");
  const asked = stripe.requests.count;
  expect((await open("unless_recent")).sources.stripe.state).toBe("right");
  expect(stripe.requests.count).toBe(asked);
});

test("the page's own refresh keeps its read of Stripe, and a new search from it does not", async () => {
  const install = await startInstall();
  await saveAccount(install.services, "ada", { email: "ada@example.com" }, "api");
  const support = await install.as("support");
  const fromPage = async (url) =>
    (await support.send({ url, headers: { referer: "http://localhost/accounts/ada" } })).body;
  await support.get("/accounts/ada");

  install.stripe.withoutEvents(() => install.subscribe("ada"));
  expect(await fromPage("/accounts/ada")).toContain("Stripe shows no subscription");
  await fromPage("/search?q=ada@example.com");
  expect(await fromPage("/accounts/ada")).toContain("Pays $49 a month for Pro, but has Free.");
});

test("before any run, a payment whose webhooks were lost is found in Stripe, and only a button applies it", async () => {
  const harness = await createHarness();
  const { stripe, services } = harness;
  for (const id of ["ada", "bo", "cy"])
    await saveAccount(services, id, { email: `${id}@example.com` }, "api");
  await saveAccount(services, "nameless", {}, "api");
  harness.subscribe("ada");
  const guest = stripe.checkout.buy("price_pass", { email: "bo@example.com" }).id;
  stripe.takeEvents();
  const open = (id) => loadAccountView(services, id);

  const ada = await open("ada");
  expect([ada.verdict.text, firstStep(ada)]).toEqual(["Pays $49 a month for Pro, but has Free.", "Paid: ok"]);
  expect(ada.reply).toContain("We can see your payment");
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
  expect((await open("bo")).otherPayers).toEqual([guest]);
  expect((await open("bo")).reply).not.toContain("found no");
  expect((await open("cy")).reply).toContain("we found no subscription or purchase");
  expect((await open("nameless")).verdict.text).toContain("Whether they have paid is not checked");

  stripe.faults.onRequest = () => ({ drop: true });
  const blind = await open("ada");
  expect(JSON.stringify([blind.verdict, blind.reply, blind.chain])).not.toMatch(
    /no subscription|nothing that pays/,
  );
  expect(await loadCustomerView(services, guest).catch(({ code }) => code)).toBe("not_found");
  stripe.faults.reset();

  expect(await send(harness, checkIntent, { account: "ada", give: "1" })).toEqual({
    message: "Stripe was read just now. ada@example.com now has Pro in PaidUp.",
  });
  expect((await send(harness, linkIntent, { account: "bo", payer: guest })).message).toContain(
    "now has Pass",
  );
});

test.each([
  [
    "writes to the app",
    { fix: FIX },
    "pro",
    { message: "Linked. user1@example.com now has Pro in your app." },
  ],
  [
    "says what is left",
    {},
    "free",
    {
      message: expect.stringMatching(/^Linked\. \S+ should have Pro, but your app still has Free\./),
      tone: "warn",
    },
  ],
])("linking a payer %s", async (_, section, plan, result) => {
  const { harness, stripe, app } = await createWatchedHarness(section, (app, stripe) => {
    app.add(1, "free", { customer: false });
    app.payer = stripe.customers.create({ email: "finance@example.com" });
    stripe.subscriptions.create(app.payer, "price_pro");
  });
  stripe.advance(MINUTE);
  expect(await send(harness, linkIntent, { account: "1", payer: app.payer })).toEqual(result);
  expect(app.plan(1)).toBe(plan);
});

test("checking Stripe says that the app still lacks the plan, and giving it writes it", async () => {
  const { harness, stripe, app } = await createWatchedHarness({ fix: FIX }, (app) => {
    app.customer = app.add(1, "free");
  });
  stripe.withoutEvents(() => stripe.subscriptions.create(app.customer, "price_pro"));
  expect(await send(harness, checkIntent, { account: "1" })).toEqual({
    message: "Stripe was read just now. user1@example.com should have Pro, but your app still has Free.",
    tone: "warn",
  });
  expect(app.plan(1)).toBe("free");
  expect((await loadAccountView(harness.services, "1")).problems).toMatchObject([
    { source: "app", canGive: true },
  ]);

  expect((await send(harness, checkIntent, { account: "1", give: "1" })).message).toMatch(
    /now has Pro in your app\.$/,
  );
  expect(app.plan(1)).toBe("pro");
});

test("a page that is left open asks Stripe again once the app's row has changed", async () => {
  const { stripe, app, open } = await withSubscriber();
  await open("now");
  stripe.withoutEvents(() => stripe.subscriptions.changePrice(app.subscription, "price_team"));
  app.db.exec("update users set plan = 'team'");
  stripe.advance(MINUTE);
  expect((await open("unless_recent")).sources.app.state).toBe("right");
});

test("a payment that the key may not read is not denied", async () => {
  const { harness, stripe, app } = await createWatchedHarness({}, (app) => {
    app.customers = [app.add(1, "free"), app.add(2, "free", { customer: false }), app.add(3, "free")];
  });
  stripe.withoutEvents(() => {
    stripe.checkout.buy("price_pass", { customer: app.customers[0] });
    stripe.checkout.buy("price_pass", { email: "user2@example.com" });
    stripe.payments.create({ customer: app.customers[2], amount: 3000 });
  });
  stripe.faults.forbidden.add("checkout/sessions").add("charges");
  for (const id of ["1", "2", "3"]) {
    const page = await loadAccountView(harness.services, id);
    expect(page.verdict).toMatchObject({
      state: "not_checked",
      text: "Has Free. Whether they have paid is not checked.",
      unchecked: [expect.stringMatching(/key may not read: .*Checkout Sessions/)],
    });
    expect(firstStep(page)).toBe("Payment: unobserved");
    expect(page.reply).toMatch(/on Free\. If you have made a payment .* send us the receipt/);
  }

  app.db.exec("update users set plan = 'pass' where id = 1");
  expect((await loadAccountView(harness.services, "1")).verdict.state).toBe("not_checked");
});

test("a purchase that gives no plan now is named, and a full discount is not called a payment", async () => {
  const harness = await createHarness();
  const { stripe, services } = harness;
  const buy = (id, price) => stripe.checkout.buy(price, { customer: harness.customer(id) });
  buy("pack", "price_pack");
  buy("ended", "price_pass");
  stripe.refunds.create(buy("refunded", "price_pass").charge);
  await harness.deliver();
  await harness.work();
  stripe.advance(31 * DAY);
  await harness.work();
  for (const [id, told] of [
    ["pack", "purchase of Pack on 10 Mar 2026 was paid, and does not change the plan."],
    ["ended", "purchase of Pass on 10 Mar 2026 has run out."],
    ["refunded", "purchase of Pass on 10 Mar 2026 was refunded."],
  ]) {
    const { verdict, reply } = await loadAccountView(services, id);
    expect(verdict.text).toBe(`Should have Free. Their ${told}`);
    expect(reply).toContain(`Your ${told}`);
  }

  await saveAccount(services, "friend", { email: "friend@example.com" }, "api");
  const coupon = stripe.catalog.coupon({ percentOff: 100, duration: "forever" });
  harness.subscribe("friend", "price_pro", { coupon });
  expect((await loadAccountView(services, "friend")).verdict.text).toBe(
    "Is subscribed to Pro, but has Free.",
  );
});

test("reading Stripe does not bring back the details of an erased person", async () => {
  const harness = await createHarness();
  const { stripe, services } = harness;
  harness.subscribe("u_1");
  await harness.reconcile();
  await erasePerson(services, { account: "u_1" }, { reason: "Asked for it" }, TEST_STAFF_EMAIL);
  const later = harness.customer("u_1", { name: "Ada Lovelace" });
  stripe.subscriptions.create(later, "price_starter");

  const page = JSON.stringify(await loadAccountView(services, "u_1"));
  expect(page).toContain(later);
  expect(page).not.toMatch(/u_1@example|Lovelace/);
});

test("a link that is made while Stripe is down does not claim that the customer pays nothing", async () => {
  const harness = await createHarness();
  const { stripe, services } = harness;
  await saveAccount(services, "ada", {}, "api");
  const payer = stripe.customers.create({ email: "finance@example.com" });
  stripe.subscriptions.create(payer, "price_pro");
  stripe.faults.onRequest = () => ({ status: 503 });
  expect(await send(harness, linkIntent, { account: "ada", payer })).toEqual({
    message: expect.stringMatching(/^Linked, but Stripe could not be asked/),
    tone: "neutral",
  });
});

test("a pending, failed or unexplained payment under the account's email is not denied", async () => {
  const { stripe, services } = await createHarness();
  const customer = (id) => stripe.customers.create({ email: `${id}@example.com` });
  stripe.checkout.buy("price_pass", { email: "debit@example.com", bankDebit: true });
  stripe.subscriptions.create(customer("declined"), "price_pro", { paymentFails: true });
  stripe.payments.create({ customer: customer("bare"), amount: 900 });
  stripe.subscriptions.create(customer("unlisted"), "price_unlisted");
  for (const id of ["debit", "declined", "bare", "unlisted"]) {
    await saveAccount(services, id, { email: `${id}@example.com` }, "api");
    const { verdict, otherPayers, reply, chain } = await loadAccountView(services, id);
    expect(verdict.text).toContain("has paid or tried to pay");
    expect(otherPayers).toHaveLength(1);
    expect(chain.steps[0].detail).not.toContain("nothing that pays");
    expect(reply).not.toContain("found no");
  }
});

test("an exempt account is not said to be due less, and a reply names a blocked feature", async () => {
  const query = "select id, email, stripe_customer_id, plan, id = 1 as exempt from users";
  const { harness, stripe } = await createWatchedHarness({ query }, (app, stripe) => {
    app.add(1, "pro");
    stripe.subscriptions.create(app.add(2, "pro"), "price_pro");
  });
  const { services } = harness;
  expect((await loadAccountView(services, "1")).verdict.text).toMatch(/^Your app has Pro, .* is exempt/);
  expect((await send(harness, checkIntent, { account: "1" })).message).toContain(
    "is exempt, and your app has Pro",
  );

  const block = {
    effect: "block",
    feature: "api",
    reason: "Abuse",
    expiresAt: toIso(stripe.clock.now() + DAY),
  };
  await createOverride(services, "2", block, TEST_STAFF_EMAIL);
  expect((await loadAccountView(services, "2")).reply).toContain("Your use of API is suspended");
});

test("a debit that is still clearing is not called failed because an earlier one bounced", async () => {
  const { harness, stripe, app, open } = await withSubscriber();
  const lastInvoice = () => stripe.invoices.of(app.subscription).at(-1).id;
  stripe.customers.setCard(app.customer, "debit");
  await harness.runFor(60 * DAY);
  const bounced = lastInvoice();
  stripe.invoices.failDebit(bounced);
  await harness.runFor(2 * DAY);
  stripe.invoices.pay(bounced, { outsideStripe: true });
  await harness.runFor(MINUTE);

  const page = await open();
  expect([stripe.subscriptions.get(app.subscription).status, firstStep(page)]).toEqual([
    "past_due",
    "Not paid yet: unobserved",
  ]);
  expect(page.reply).not.toMatch(/did not go through|pay here/);
});
