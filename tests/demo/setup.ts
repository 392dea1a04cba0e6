import Stripe from "stripe";
import { onTestFinished } from "vitest";
import { MovableClock, type SandboxOptions, StripeSandbox } from "~/demo/stripe";

export const SANDBOX_START = Date.parse("2027-01-31T10:00:00Z");

export const formatUnixDay = (seconds: number) => new Date(seconds * 1000).toISOString().slice(0, 10);

/** A listening sandbox with a few prices and one customer, and the real SDK pointed at it. */
export async function openSandbox(options: Partial<SandboxOptions> = {}) {
  const sandbox = new StripeSandbox({ clock: new MovableClock(SANDBOX_START), ...options });
  await sandbox.listen();
  onTestFinished(() => sandbox.close());
  const stripe = new Stripe(sandbox.settings.key, { ...sandbox.connection, maxNetworkRetries: 0 });

  sandbox.catalog.price({ id: "basic", amount: 1000 });
  sandbox.catalog.price({ id: "pro", amount: 5000 });
  sandbox.catalog.price({ id: "pro-yearly", amount: 50_000, interval: "year" });
  sandbox.catalog.price({ id: "pack", amount: 2000, interval: "once" });
  const customer = sandbox.customers.create({ email: "ada@example.com" });
  sandbox.forgetEvents();

  return {
    sandbox,
    stripe,
    customer,
    takeTypes: () => sandbox.takeEvents().map((event) => event.type),
    statusOf: async (subscription: string) => (await stripe.subscriptions.retrieve(subscription)).status,
    invoicesOf: async (subscription: string) =>
      (await stripe.invoices.list({ subscription, limit: 100 })).data.reverse(),
  };
}
