import type { Playground } from "~/model/playground";
import type { StripeSandbox } from "../stripe";
import type { SampleApp } from ".";

const NAMES = ["Ada", "Bashir", "Chen", "Dara", "Emeka", "Freya", "Goran", "Hana"];

export function playgroundOf(app: SampleApp, stripe: StripeSandbox): Playground {
  let paid = 0;
  let last: { id: string; paidAt: number } | null = null;
  return {
    fault: () => app.fault,
    setFault(fault) {
      app.fault = fault;
    },
    pay() {
      const name = NAMES[paid % NAMES.length] ?? "";
      const id = `ws_${9001 + paid++}`;
      const email = `${name.toLowerCase()}${paid}@newcomer.example.com`;
      const customer = stripe.customers.create({ name, email });
      app.users.add({ id, email, customer, plan: "free" });
      app.users.signIn(id);
      stripe.checkout.buy("price_pro", { customer, clientReferenceId: id });
      last = { id, paidAt: stripe.clock.now() };
      return id;
    },
    signInAgain: (id) => app.users.signIn(id),
    latest() {
      const user = last && app.users.find(last.id);
      return last && user ? { ...user, paidAt: last.paidAt } : null;
    },
  };
}
