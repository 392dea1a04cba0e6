// Wraps the SDK's HTTP client to add two checks: a deadline for the whole response, and that the body is
// Stripe's.
import { IncomingMessage } from "node:http";
import Stripe from "stripe";

type HttpClient = NonNullable<Stripe.StripeConfig["httpClient"]>;
type Response = Awaited<ReturnType<HttpClient["makeRequest"]>>;

const TOO_MANY_REQUESTS = 429;

const isTransient = (status: number) => status === TOO_MANY_REQUESTS || status >= 500;

/** Receives the time in each response's `Date` header, and how long the request took. */
export type OnStripeTime = (time: number, durationMs: number) => void;

export function createHttpClient(
  timeoutMs: number,
  customFetch?: typeof fetch,
  onStripeTime?: OnStripeTime,
): HttpClient {
  const client = customFetch ? Stripe.createFetchHttpClient(customFetch) : Stripe.createNodeHttpClient();
  return {
    getClientName: () => client.getClientName(),
    async makeRequest(...request) {
      const startedAt = performance.now();
      const response = await client.makeRequest(...request);
      const body = readBody(response, startedAt + timeoutMs).then((json) => {
        // A 429 or a 5xx may be a gateway's, whose clock can be as wrong as this machine's.
        const time = Date.parse(String(response.getHeaders().date));
        if (time && !isTransient(response.getStatusCode()))
          onStripeTime?.(time, performance.now() - startedAt);
        return json;
      });
      // The SDK does not read the body of a response that it will retry, so avoid an unhandled rejection.
      body.catch(() => {});
      return Object.assign(response, { toJSON: () => body });
    },
  };
}

/** Reads the body within a total deadline. The SDK's own timeout restarts with each byte received. */
async function readBody(response: Response, deadline: number): Promise<unknown> {
  const [raw, status] = [response.getRawResponse(), response.getStatusCode()];
  const destroyResponse = () => raw instanceof IncomingMessage && raw.destroy();
  const timer = setTimeout(destroyResponse, Math.max(deadline - performance.now(), 0));
  try {
    return validateStripeBody(await response.toJSON(), status);
  } catch (error) {
    // A gateway's 429 or 5xx means the same as Stripe's. A gateway's 403 or 404 says nothing about the key or
    // the object.
    if (isTransient(status)) return { error: {} };
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** The SDK takes any JSON without `error` as success, and a body that is no object crashes the process. */
function validateStripeBody(body: unknown, status: number): object {
  if (typeof body === "object" && body !== null && (status < 300 || "error" in body)) return body;
  throw new Error("This is not an answer from Stripe.");
}
