import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { MINUTE, SECOND } from "~/model/time";
import { FAULTS_API_KEY, FAULTS_WEBHOOK_SECRET, type FaultHarness } from "./harness";

const RETRY_TIMEOUT_MS = 3 * MINUTE;
const RETRY_MS = 200;

const bodySchema = z
  .object({ id: z.string(), state: z.string(), error: z.string().nullable(), busy: z.number() })
  .partial();

/** Status 0 means that there was no response. */
type FaultResponse = z.infer<typeof bodySchema> & { status: number };

/** Sends each request to a random running web process, as a load balancer would. */
export class FaultClient {
  /** How often each status came back. */
  readonly statuses = new Map<number, number>();
  #isClosed = false;

  constructor(private readonly harness: FaultHarness) {}

  count(matches: (status: number) => boolean): number {
    return [...this.statuses].reduce((total, [status, times]) => total + (matches(status) ? times : 0), 0);
  }

  deliver(event: object): Promise<FaultResponse> {
    return this.#send("/webhooks/stripe", {
      method: "POST",
      ...this.harness.stripe.signedDelivery(event, FAULTS_WEBHOOK_SECRET),
    });
  }

  api(path: string, body?: object): Promise<FaultResponse> {
    const headers = { authorization: `Bearer ${FAULTS_API_KEY}`, "content-type": "application/json" };
    return this.#send(`/v1${path}`, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) });
  }

  /** Retries after a 5xx or no response, as Stripe and the SDK do. */
  async withRetries(request: () => Promise<FaultResponse>): Promise<FaultResponse> {
    for (
      const deadline = performance.now() + RETRY_TIMEOUT_MS;
      !this.#isClosed && performance.now() < deadline;
    ) {
      const result = await request();
      if (result.status > 0 && result.status < 500) return result;
      await sleep(RETRY_MS);
    }
    throw new Error("PaidUp did not recover in time.");
  }

  close(): void {
    this.#isClosed = true;
  }

  async #send(path: string, init: RequestInit): Promise<FaultResponse> {
    const urls = this.harness.processes.flatMap(({ url }) => url ?? []);
    if (urls.length === 0) return { status: 0 };
    const result = await fetch(this.harness.random.pick(urls) + path, {
      ...init,
      signal: AbortSignal.timeout(60 * SECOND),
    })
      .then(async (response) => ({ ...bodySchema.parse(await response.json()), status: response.status }))
      .catch(() => ({ status: 0 }));
    this.statuses.set(result.status, (this.statuses.get(result.status) ?? 0) + 1);
    return result;
  }
}
