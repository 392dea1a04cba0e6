// Runs the Stripe stand-in in its own process, so that its work is not attributed to the load generator or
// the product.
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { addBenchSubscriber, createBenchStripe } from "../harness/catalog";
import { addHistories, continueHistories } from "../harness/histories";
import type { StandInCommands } from "../harness/stand-in";

let subscribers = Number(process.argv[2]);
const stripe = createBenchStripe(subscribers);
const signedUp: string[] = [];

const commands: StandInCommands = {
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
      signedUp.push(addBenchSubscriber(stripe, subscribers++));
      const needed = stripe.takeEvents().filter(({ type }) => REQUIRED_EVENT_TYPES.includes(type));
      return needed.map((event) => stripe.signedDelivery(event, "").body);
    });
    stripe.forgetEvents();
    return { first, events };
  },
  addHistories: async (histories) => addHistories(stripe, histories),
  continueHistories: async ({ histories, days }) => continueHistories(stripe, histories, days),
  async cancelSilently(count) {
    stripe.withoutEvents(() => {
      for (const subscription of signedUp.slice(-count)) stripe.subscriptions.cancel(subscription);
    });
  },
};

process.on("message", async ({ order, argument }: { order: keyof StandInCommands; argument: never }) =>
  process.send?.({ answer: await commands[order](argument) }),
);
process.on("disconnect", () => process.exit());
