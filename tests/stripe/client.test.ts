// What Stripe's SDK leaves to its caller, over a real connection.
import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { createStripeClient } from "~/stripe/client";
import { ownPace } from "~/stripe/rate-limit";

async function clientOf(answer, options = {}) {
  const server = createServer((_request, response) => answer(response));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const apiUrl = new URL(`http://127.0.0.1:${server.address().port}`);
  return createStripeClient({
    key: "sk_test_1",
    apiUrl,
    clock: Date,
    pace: ownPace(1000),
    backoffMs: 0,
    ...options,
  });
}

const askFor = (stripe) => stripe.ask("the account", (sdk) => sdk.accounts.retrieveCurrent());

test.each([
  [502, '{"message":"Bad gateway"}', "unavailable"],
  [503, '"Try later"', "unavailable"],
  [200, "null", "unavailable"],
  [429, "<html>Slow down</html>", "rate_limited"],
  [404, "{}", "unavailable"],
  [403, '{"error":{"message":"No"}}', "forbidden"],
  // A proxy's refusal says nothing about the key's permissions.
  [403, "<html>Blocked</html>", "unavailable"],
])("a %i with the body %s is a failure", async (status, body, kind) => {
  const stripe = await clientOf((response) => response.writeHead(status).end(body));
  await expect(askFor(stripe)).rejects.toMatchObject({ name: "StripeFailure", kind });
});

test("an answer that trickles in is cut off", async () => {
  let closed = null;
  const trickle = (response) => {
    const drip = setInterval(() => response.write(" "), 10);
    closed = once(response, "close").then(() => clearInterval(drip));
  };
  const stripe = await clientOf(trickle, { timeoutMs: 1000 });
  await expect(askFor(stripe)).rejects.toMatchObject({ kind: "unavailable" });
  await closed;
});

test("a caller that gives up does not wait for a request that hangs", async () => {
  const patience = new AbortController();
  const stripe = await clientOf(() => patience.abort(), { timeoutMs: 1e9 });
  await expect(askFor(stripe.patiently({ signal: patience.signal }))).rejects.toMatchObject({
    name: "AbortError",
  });
});
