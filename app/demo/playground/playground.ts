import { createKey } from "~/admin/keys/keys";
import type { Services } from "~/platform/services";
import { PaidUp } from "~/sdk";
import type { SampleApp } from "../sample-app";
import { openStorefront } from "../sample-app/storefront";
import type { StripeSandbox } from "../stripe";
import type { Playground } from "./types";

const NAMES = ["Ada", "Bashir", "Chen", "Dara", "Emeka", "Freya", "Goran", "Hana"];

/** Connects the sample app to the PaidUp at `url`, with a new API key and the SDK. */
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
      // The other faults leave the row on the free plan. No version is reported then, so that each fault
      // causes only one finding.
      if (user.plan !== "free") paidup.actedOn(id, user.sessionVersion);
      return { ...user, paidAt };
    },
  };

  return {
    playground,
    /** Runs a shadow check of "export" for every user, with the app still deciding by its own plan column. */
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
