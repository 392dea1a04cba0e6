import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { MINUTE, SECOND } from "~/model/time";
import { API_KEY, type Rig, WEBHOOK_SECRET } from "./harness";

const MAX_PATIENCE_MS = 3 * MINUTE;
const RETRY_MS = 200;

const bodySchema = z
  .object({ id: z.string(), state: z.string(), error: z.string().nullable(), busy: z.number() })
  .partial();

/** Status 0 stands for no answer. */
export type Answer = z.infer<typeof bodySchema> & { status: number };

/** Asks any web process that is up, as a load balancer would. */
export class Client {
  /** How often each status came back. */
  readonly statuses = new Map<number, number>();
  #isClosed = false;

  constructor(private readonly rig: Rig) {}

  count(matches: (status: number) => boolean): number {
    return [...this.statuses].reduce((total, [status, times]) => total + (matches(status) ? times : 0), 0);
  }

  deliver(event: object): Promise<Answer> {
    return this.#send("/webhooks/stripe", {
      method: "POST",
      ...this.rig.stripe.signedDelivery(event, WEBHOOK_SECRET),
    });
  }

  api(path: string, body?: object): Promise<Answer> {
    const headers = { authorization: `Bearer ${API_KEY}`, "content-type": "application/json" };
    return this.#send(`/v1${path}`, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) });
  }

  /** Asks again after a 5xx or no answer, as Stripe and the SDK do. */
  async insist(ask: () => Promise<Answer>): Promise<Answer> {
    for (
      const deadline = performance.now() + MAX_PATIENCE_MS;
      !this.#isClosed && performance.now() < deadline;
    ) {
      const answer = await ask();
      if (answer.status > 0 && answer.status < 500) return answer;
      await sleep(RETRY_MS);
    }
    throw new Error("PaidUp did not come back.");
  }

  close(): void {
    this.#isClosed = true;
  }

  async #send(path: string, init: RequestInit): Promise<Answer> {
    const urls = this.rig.processes.flatMap(({ url }) => url ?? []);
    if (urls.length === 0) return { status: 0 };
    const answer = await fetch(this.rig.random.pick(urls) + path, {
      ...init,
      signal: AbortSignal.timeout(60 * SECOND),
    })
      .then(async (response) => ({ ...bodySchema.parse(await response.json()), status: response.status }))
      .catch(() => ({ status: 0 }));
    this.statuses.set(answer.status, (this.statuses.get(answer.status) ?? 0) + 1);
    return answer;
  }
}
