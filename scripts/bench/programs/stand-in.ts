// Stripe, in a process of its own, so that its work is not counted as the load generator's or the product's.
import { NEEDED_EVENTS } from "~/stripe/events";
import { createShop, subscribe } from "../harness/catalog";
import type { Orders } from "../harness/stand-in";

let subscribers = Number(process.argv[2]);
const stripe = createShop(subscribers);

const orders: Orders = {
  listen: async () => ({ url: await stripe.listen(), key: stripe.settings.key }),
  async setLatency(ms) {
    stripe.faults.latencyMs = ms;
  },
  async countRequests() {
    const { count } = stripe.requests;
    stripe.requests.clear();
    return count;
  },
  async signUp(count) {
    const first = subscribers;
    const events = Array.from({ length: count }, () => {
      subscribe(stripe, subscribers++);
      const made = stripe.takeEvents().filter(({ type }) => NEEDED_EVENTS.includes(type));
      return made.map((event) => stripe.signedDelivery(event, "").body);
    });
    stripe.forgetEvents();
    return { first, events };
  },
};

process.on("message", async ({ order, argument }: { order: keyof Orders; argument: number }) =>
  process.send?.({ answer: await orders[order](argument) }),
);
process.on("disconnect", () => process.exit());
