import Stripe from "stripe";
import { describe, expect, test } from "vitest";
import { API_VERSIONS, MovableClock, StripeSandbox } from "~/demo/stripe";
import { DAY, SECOND } from "~/model/time";
import { openSandbox, SANDBOX_START } from "./setup";

const ids = (list: { data: { id: string }[] }) => list.data.map((object) => object.id);

describe("reading", () => {
  test("answers in the SDK's version, at the clock's time", async () => {
    const { stripe } = await openSandbox({ accountId: "acct_ours" });
    const account = await stripe.accounts.retrieveCurrent();
    expect(account.id).toBe("acct_ours");
    expect(Date.parse(account.lastResponse.headers.date ?? "")).toBe(SANDBOX_START);
    expect(API_VERSIONS.current).toBe(Stripe.API_VERSION);
  });

  test("pages newest first, both ways and by time of creation", async () => {
    const { sandbox, stripe, customer } = await openSandbox();
    const all = [customer];
    for (let count = 0; count < 250; count++) {
      if (count % 50 === 0) sandbox.advance(SECOND);
      all.unshift(sandbox.customers.create());
    }

    const listed = await stripe.customers.list({ limit: 100 }).autoPagingToArray({ limit: 1000 });
    expect(ids({ data: listed })).toEqual(all);
    expect(ids(await stripe.customers.list({ ending_before: all[20], limit: 5 }))).toEqual(all.slice(15, 20));
    const created = { gt: SANDBOX_START / SECOND + 1, lte: SANDBOX_START / SECOND + 3 };
    const range = await stripe.customers.list({ created, limit: 100 });
    expect([ids(range), range.has_more]).toEqual([all.slice(100, 200), false]);
  });

  test("finds a customer by present email only, and a deleted one by id only", async () => {
    const { sandbox, stripe, customer, statusOf } = await openSandbox();
    const subscription = sandbox.subscriptions.create(customer, "pro");
    sandbox.customers.update(customer, { email: "new@example.com" });
    expect(ids(await stripe.customers.list({ email: "ada@example.com" }))).toEqual([]);
    expect(ids(await stripe.customers.list({ email: "new@example.com" }))).toEqual([customer]);

    sandbox.customers.delete(customer);
    expect(await stripe.customers.retrieve(customer)).toEqual({
      id: customer,
      object: "customer",
      deleted: true,
    });
    expect(ids(await stripe.customers.list())).toEqual([]);
    expect(await statusOf(subscription)).toBe("canceled");
    expect(ids(await stripe.subscriptions.list())).toEqual([]);
    expect(ids(await stripe.subscriptions.list({ customer, status: "all" }))).toEqual([subscription]);
  });

  test("expands references, and includes payments only when asked", async () => {
    const { sandbox, stripe, customer } = await openSandbox();
    sandbox.subscriptions.create(customer, "pro", { coupon: sandbox.catalog.coupon({ percentOff: 10 }) });

    const expand = ["data.discounts.source.coupon", "data.customer", "data.latest_invoice.payments"];
    expect((await stripe.subscriptions.list({ expand })).data[0]).toMatchObject({
      customer: { email: "ada@example.com" },
      discounts: [{ source: { coupon: { percent_off: 10 } } }],
      latest_invoice: { payments: { data: [{ amount_paid: 4500 }] } },
    });
    expect((await stripe.invoices.list()).data[0]).not.toHaveProperty("payments");
    for (const path of ["data.items.data.price.product", "customer", "data.status"]) {
      await expect(stripe.subscriptions.list({ expand: [path] })).rejects.toMatchObject({ statusCode: 400 });
    }
  });

  test("truncates embedded lists at ten, and serves them in full from their own endpoints", async () => {
    const { sandbox, stripe, customer } = await openSandbox();
    const prices = Array.from({ length: 12 }, () => sandbox.catalog.price({ amount: 100 }));
    const bought = sandbox.checkout.buy(prices, { customer });
    const [subscription, invoice] = [String(bought.subscription), String(bought.invoice)];

    const { items } = await stripe.subscriptions.retrieve(subscription);
    const { lines } = await stripe.invoices.retrieve(invoice);
    const { line_items } = await stripe.checkout.sessions.retrieve(bought.id, { expand: ["line_items"] });
    for (const list of [items, lines, line_items])
      expect([list?.data.length, list?.has_more]).toEqual([10, true]);

    const all = { limit: 100 };
    expect(await stripe.subscriptionItems.list({ subscription }).autoPagingToArray(all)).toHaveLength(12);
    expect(await stripe.invoices.listLineItems(invoice).autoPagingToArray(all)).toHaveLength(12);
    expect(await stripe.checkout.sessions.listLineItems(bought.id).autoPagingToArray(all)).toHaveLength(12);
    expect(await stripe.subscriptionItems.retrieve(String(ids(items)[0]))).toMatchObject({ subscription });
  });

  test("a lookup key moves to a newer price, and the archived one keeps its subscriber", async () => {
    const { sandbox, stripe, customer, invoicesOf } = await openSandbox();
    const old = sandbox.catalog.price({ amount: 900, currency: "jpy", lookupKey: "team" });
    const subscription = sandbox.subscriptions.create(customer, old);
    const newer = sandbox.catalog.price({ amount: 1200, currency: "jpy", lookupKey: "team" });
    sandbox.catalog.archivePrice(old);
    sandbox.advance(30 * DAY);

    expect(ids(await stripe.prices.list({ lookup_keys: ["team"] }))).toEqual([newer]);
    expect(ids(await stripe.prices.list({ active: false }))).toEqual([old]);
    expect((await invoicesOf(subscription))[1]).toMatchObject({ total: 900, currency: "jpy" });
    expect(() => sandbox.subscriptions.create(customer, old)).toThrow("archived");
  });

  test("one seed gives the same account twice, in-process as over a socket", async () => {
    const eventsFor = (seed: number) => {
      const sandbox = new StripeSandbox({ clock: new MovableClock(SANDBOX_START), seed });
      sandbox.subscriptions.create(sandbox.customers.create(), sandbox.catalog.price({ amount: 100 }));
      sandbox.advance(70 * DAY);
      return sandbox.takeEvents();
    };
    expect(eventsFor(7)).toEqual(eventsFor(7));
    expect(eventsFor(7)[0]?.id).not.toBe(eventsFor(8)[0]?.id);

    const { sandbox, stripe } = await openSandbox();
    const httpClient = Stripe.createFetchHttpClient(sandbox.fetch);
    const inProcess = new Stripe(sandbox.settings.key, { ...sandbox.connection, httpClient });
    const overSocket = await stripe.prices.list();
    await sandbox.close();
    expect((await inProcess.prices.list()).data).toEqual(overSocket.data);
  });
});

describe("errors and faults", () => {
  test("bad requests get Stripe's errors", async () => {
    const { sandbox, stripe, customer } = await openSandbox();
    await expect(stripe.customers.list({ limit: 101 })).rejects.toMatchObject({
      statusCode: 400,
      param: "limit",
    });
    await expect(stripe.customers.list({ starting_after: "cus_no" })).rejects.toMatchObject({
      statusCode: 400,
    });
    await expect(stripe.customers.list({ test_clock: "x" })).rejects.toMatchObject({
      code: "parameter_unknown",
    });
    sandbox.remove(customer);
    await expect(stripe.customers.retrieve(customer)).rejects.toMatchObject({
      statusCode: 404,
      code: "resource_missing",
    });
    sandbox.settings.key = "sk_test_rolled";
    await expect(stripe.prices.list()).rejects.toBeInstanceOf(Stripe.errors.StripeAuthenticationError);
  });

  test("requests can be refused, failed and dropped, and each is logged", async () => {
    const { sandbox, stripe } = await openSandbox();
    const { faults } = sandbox;
    faults.forbidden.add("webhook_endpoints");
    await expect(stripe.webhookEndpoints.list()).rejects.toBeInstanceOf(Stripe.errors.StripePermissionError);
    faults.onRequest = ({ resource }) => ({ status: resource === "prices" ? 429 : 503 });
    await expect(stripe.prices.list()).rejects.toBeInstanceOf(Stripe.errors.StripeRateLimitError);
    await expect(stripe.products.list()).rejects.toBeInstanceOf(Stripe.errors.StripeAPIError);
    faults.down = true;
    await expect(stripe.prices.list()).rejects.toBeInstanceOf(Stripe.errors.StripeConnectionError);
    faults.reset();
    await stripe.prices.list();

    const statuses = new Set(sandbox.requests.recent.map((request) => request.status));
    expect([...statuses]).toEqual([403, 429, 503, "dropped", 200]);
  });

  test("a response can be stale on arrival, or too slow", async () => {
    const { sandbox, stripe, customer, statusOf } = await openSandbox();
    const subscription = sandbox.subscriptions.create(customer, "pro");
    sandbox.faults.beforeResponse = () => sandbox.subscriptions.cancel(subscription);
    expect(await statusOf(subscription)).toBe("active");
    sandbox.faults.reset();
    expect(await statusOf(subscription)).toBe("canceled");

    sandbox.faults.latencyMs = 5000;
    await expect(stripe.prices.list({}, { timeout: 30 })).rejects.toThrow(/timeout/i);
  });
});
