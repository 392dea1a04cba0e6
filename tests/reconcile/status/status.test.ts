import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { dismissFinding } from "~/billing/findings/set-aside";
import { DAY, MINUTE } from "~/model/time";
import { listAccountsByEmail } from "~/reports/accounts-by-email";
import { checkIntent } from "~/routes/shared/accounts.server";
import { linkIntent } from "~/routes/shared/links.server";
import { loadAccountView, loadCustomerView } from "~/ui/account/account.server";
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
  expect((await open("bo")).strangers).toEqual([guest]);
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
