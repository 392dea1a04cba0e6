// Tests the failures that Stripe's SDK does not handle itself, over a real connection.
import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { createStripeClient } from "~/stripe/client";
import { prioritize } from "~/stripe/priorities";
import { createLocalRateLimiter } from "~/stripe/rate-limit";

async function createClient(respond, options = {}) {
  const server = createServer((_request, response) => respond(response));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const apiUrl = new URL(`http://127.0.0.1:${server.address().port}`);
  return createStripeClient({
    key: "sk_test_1",
    apiUrl,
    clock: Date,
    waitForSlot: prioritize(createLocalRateLimiter(1000), 1000),
    backoffMs: 0,
    ...options,
  });
}

const fetchAccount = (stripe) => stripe.call("the account", (sdk) => sdk.accounts.retrieveCurrent());

test.each([
  [502, '{"message":"Bad gateway"}', "unavailable"],
  [503, '"Try later"', "unavailable"],
  [200, "null", "unavailable"],
  [429, "<html>Slow down</html>", "rate_limited"],
  [404, "{}", "unavailable"],
  [403, '{"error":{"message":"No"}}', "forbidden"],
  // A proxy's 403 says nothing about the key's permissions.
  [403, "<html>Blocked</html>", "unavailable"],
])("a %i with the body %s is a failure", async (status, body, kind) => {
  const stripe = await createClient((response) => response.writeHead(status).end(body));
  await expect(fetchAccount(stripe)).rejects.toMatchObject({ name: "StripeFailure", kind });
});

test("a response that trickles in times out", async () => {
  let closed = null;
  const trickle = (response) => {
    const drip = setInterval(() => response.write(" "), 10);
    closed = once(response, "close").then(() => clearInterval(drip));
  };
  const stripe = await createClient(trickle, { timeoutMs: 1000 });
  await expect(fetchAccount(stripe)).rejects.toMatchObject({ kind: "unavailable" });
  await closed;
});

test("an aborted caller does not wait for a request that hangs", async () => {
  const controller = new AbortController();
  const stripe = await createClient(() => controller.abort(), { timeoutMs: 1e9 });
  await expect(fetchAccount(stripe.withOutageRetries({ signal: controller.signal }))).rejects.toMatchObject({
    name: "AbortError",
  });
});
