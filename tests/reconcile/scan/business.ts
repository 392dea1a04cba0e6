// A business with its own Stripe account, scanned as `paidup scan` does it.
import { sandboxSettings } from "~/demo/harness";
import { MovableClock, StripeSandbox } from "~/demo/stripe";
import { DAY } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { draftFromStripe } from "~/reconcile/scan/infer/draft";
import { scanStandalone } from "~/reconcile/scan/standalone";
import { readUserExport } from "~/reconcile/scan/users/export";
import { openStripe } from "~/server/services";

export const toCsv = (rows) =>
  Buffer.from(
    rows
      .map((row) => `${row.map((cell) => (/[,"]/.test(cell ?? "") ? `"${cell}"` : cell)).join()}\n`)
      .join(""),
  );

export const named = ({ findings }) =>
  findings.map(({ kind, account, email }) => `${kind} ${account ?? email}`).sort();

export async function scanFiles(stripe, users: Buffer, config: string | null = null) {
  const readUsers = (reading) => readUserExport(users, { ...reading, chosen: {} });
  const { scan, draft } = await scanStandalone({
    stripe,
    config: config ? parseConfig(config) : null,
    readUsers,
  });
  return { ...scan, draft };
}

/** `prices` maps each price's id to its options, where `of` is the name of its product. */
export function createBusiness(prices, { columns = [], daysAgo = 20 } = {}) {
  const stripe = new StripeSandbox({ clock: new MovableClock(Date.now() - daysAgo * DAY) });
  const products = new Map();
  for (const [id, { of, ...options }] of Object.entries<{ of: string }>(prices)) {
    if (!products.has(of)) products.set(of, stripe.catalog.product(of));
    stripe.catalog.price({ id, product: products.get(of), ...options });
  }
  const client = openStripe(sandboxSettings(stripe, "").stripe, null, {
    fetch: stripe.fetch,
    clock: stripe.clock,
    waitForSlot: async () => {},
  });
  const rows = [];
  const file = () => toCsv([["id", "email", "stripe_customer_id", "plan", ...columns], ...rows]);

  /** Each of `orders` is one Checkout. With a null `plan`, the customer has no row. */
  function user(id, plan, orders = [], ...cells) {
    const email = `${id}@example.com`;
    const customer = orders.length > 0 ? stripe.customers.create({ email }) : null;
    const bought = orders.map((order) => stripe.checkout.buy(order, { customer }));
    if (plan !== null) rows.push([id, email, customer, plan, ...cells]);
    return { customer, subscriptions: bought.map(({ subscription }) => subscription), bought };
  }

  return {
    stripe,
    client,
    rows,
    products,
    user,
    users: (count, prefix, ...rest) =>
      Array.from({ length: count }, (_, index) => user(`${prefix}${index}`, ...rest)),
    scan: (config = null, users = file()) => scanFiles(client, users, config),
    init: async () => (await draftFromStripe(client)).draft,
  };
}
