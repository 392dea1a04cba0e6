// A typical app: a users table with a plan column, and a webhook handler that trusts each event's payload.
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { z } from "zod";
import { type Clock, SECOND, toIso } from "~/model/time";
import { verifySignature } from "~/stripe/signature";
import type { AppFault } from "../playground/types";
import { SampleUserStore } from "./users";

const SECRET = "whsec_sample_app";
const PAYING = ["active", "trialing", "past_due"];

const subscriptionEvent = z.object({
  type: z.string().startsWith("customer.subscription."),
  data: z.object({
    object: z.object({
      customer: z.string(),
      status: z.string(),
      items: z.object({
        data: z.array(
          z.object({
            price: z.object({ id: z.string() }),
            quantity: z.number().optional(),
            current_period_end: z.number(),
          }),
        ),
      }),
    }),
  }),
});

export class SampleApp {
  fault: AppFault = "none";
  readonly users: SampleUserStore;
  readonly #server = createServer((request, response) => {
    this.#serve(request, response).catch(() => response.destroy());
  });

  private constructor(
    file: string,
    private readonly clock: Clock,
  ) {
    this.users = new SampleUserStore(file);
  }

  static async start(file: string, clock: Clock): Promise<SampleApp> {
    const app = new SampleApp(file, clock);
    await once(app.#server.listen(0, "127.0.0.1").unref(), "listening");
    return app;
  }

  /** The `app` section of paidup.yaml for watching this app. */
  get config() {
    const address = this.#server.address();
    const port = typeof address === "object" ? address?.port : null;
    return {
      database: this.users.file,
      query: `select id, email, stripe_customer_id, plan, seats as quantity, paid_until as period_end, addons,
        (select nullif(count(*), 0) from members where user_id = id) as used_seats, comp_reason as exempt from users`,
      members: "select user_id as account_id, email from members",
      fix: `update users set plan = :plan, seats = :quantity, paid_until = :period_end, addons = :addons,
        session_version = session_version + 1 where id = :id`,
      settleSeconds: 2,
      relay: { url: `http://127.0.0.1:${port}/stripe/webhook`, secret: SECRET },
    };
  }

  stop(): void {
    this.#server.close().closeAllConnections();
    this.users.close();
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (this.fault === "unreachable") return void response.destroy();
    const [status, text] = this.#handle(await buffer(request), String(request.headers["stripe-signature"]));
    response.writeHead(status).end(text);
  }

  #handle(body: Buffer, signature: string): [status: number, text: string] {
    const secret = this.fault === "wrong_secret" ? "whsec_last_year" : SECRET;
    if (verifySignature(body, signature, [secret], this.clock.now())) {
      return [400, "Webhook Error: No signatures found matching the expected signature for payload"];
    }
    const event = subscriptionEvent.safeParse(JSON.parse(body.toString())).data;
    if (event && this.fault === "crashes")
      return [500, "TypeError: Cannot read properties of undefined (reading 'id')"];
    if (event && this.fault !== "silent") {
      const { customer, status, items } = event.data.object;
      const paid = PAYING.includes(status) ? items.data : [];
      const plan = /^price_(starter|pro(?!jects)|team|business)/.exec(paid[0]?.price.id ?? "")?.[1] ?? "free";
      // Only Business is sold by the seat, and only its access ends on a date.
      const seats = plan === "business" ? paid[0] : undefined;
      const terms = {
        plan,
        seats: seats?.quantity ?? null,
        paid_until: seats ? toIso(seats.current_period_end * SECOND) : null,
        addons: paid.some(({ price }) => price.id === "price_projects") ? "more_projects" : "",
      };
      this.users.setSubscription(customer, terms, { endSessions: this.fault !== "stale_session" });
    }
    return [200, '{"received":true}'];
  }
}
