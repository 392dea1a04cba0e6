import type { Playground } from "./types";
import { PaidUp } from "~/sdk";
import type { Services } from "~/services";
import { createKey } from "~/admin/keys/keys";
import type { StripeSandbox } from "~/sandbox/stripe";
import type { SampleApp } from "~/demo/sample-app";
import { openStorefront } from "~/demo/sample-app/storefront";

const NAMES = ["Ada", "Bashir", "Chen", "Dara", "Emeka", "Freya", "Goran", "Hana"];

/** Gives the sample app a key and the SDK, for the PaidUp at `url`. */
export async function openPlayground(app: SampleApp, stripe: StripeSandbox, services: Services, url: string) {
  const key = await createKey(services, { name: "sample-app", scopes: ["check", "accounts", "sell"] }, "cli");
  const onError = (error: Error) =>
    services.log.warn({ error: error.message }, "The sample app could not ask PaidUp");
  const paidup = new PaidUp({ url, key, onError, timeoutMs: 10_000 });
  const storefront = await openStorefront(paidup, app.users);
  const signIn = async (id: string) => app.users.signIn(id, (await paidup.entitlement(id)).version);
  let paid = 0;
  let last: { id: string; paidAt: number } | null = null;

  const playground: Playground = {
    storefrontUrl: storefront.url,
    fault: () => app.fault,
    setFault(fault) {
      app.fault = fault;
    },
    async pay() {
      const name = NAMES[paid % NAMES.length] ?? "";
      const id = `ws_${9001 + paid++}`;
      const email = `${name.toLowerCase()}${paid}@newcomer.example.com`;
      const customer = stripe.customers.create({ name, email });
      app.users.add({ id, email, customer, plan: "free" });
      await paidup.link(id, { email, name });
      await signIn(id);
      stripe.checkout.buy("price_pro", { customer, clientReferenceId: id });
      last = { id, paidAt: stripe.clock.now() };
      return id;
    },
    signInAgain: signIn,
    async latest() {
      const { id = "", paidAt = 0 } = last ?? {};
      if (app.users.find(id)?.sessionVersion === null) await signIn(id);
      const user = app.users.find(id);
      if (!user) return null;
      // The other faults leave the row itself wrong, and each is to be shown alone.
      if (user.plan !== "free") paidup.actedOn(id, user.sessionVersion);
      return { ...user, paidAt };
    },
  };

  return {
    playground,
    /** As if each user had just asked to export, with the app still going by its own plan column. */
    async shadowEveryone() {
      for (const { id, plan } of app.users.all()) paidup.shadow(id, "export", plan !== "free");
      await paidup.flush();
    },
    async close() {
      storefront.stop();
      await paidup.close();
    },
  };
}
