import { expect, test } from "vitest";
import { DAY, HOUR, toIso } from "~/model/time";
import { createServedHarness, TEST_API_KEY } from "../support/http";
import { expectDocumented, expectToMatch, operationFor } from "../support/openapi";

const listOperations = ({ paths }) => Object.values(paths).flatMap((item) => Object.values(item));

test("the document needs no key, has unique operation ids, and has no dangling or unused schemas", async () => {
  const document = await (await fetch(`${(await createServedHarness()).url}/openapi.json`)).json();
  const names = listOperations(document).map(({ operationId }) => operationId);
  expect(new Set(names).size).toBe(names.length);
  const referred = [...JSON.stringify(document).matchAll(/"\$ref":"([^"]+)"/g)].map(([, target]) => target);
  expect([...new Set(referred)].sort()).toEqual(
    Object.keys(document.components.schemas)
      .map((name) => `#/components/schemas/${name}`)
      .sort(),
  );
  expect(document.paths["/v1/findings"].get.parameters).toContainEqual({
    name: "limit",
    in: "query",
    required: false,
    schema: { type: "integer", minimum: 1, maximum: 1000, default: 50 },
  });
});

test("a response with an extra field, a missing field or an undocumented status fails the check", () => {
  const check = (status, body) => () =>
    expectDocumented({ method: "GET", url: "/v1/status" }, { status, type: "application/json", body });
  check(200, { busy: 0 })();
  for (const wrong of [check(200, { busy: 0, more: 1 }), check(200, {}), check(201, { busy: 0 })])
    expect(wrong).toThrow();
});

test("every operation's real response matches the document", async () => {
  const harness = await createServedHarness({ reconcile: { repair: "all" } });
  const { stripe } = harness;
  const seen = new Set();
  /**
   * `api` validates each response against the document. Lists must not be empty, or their items would go
   * unchecked.
   */
  async function call(method, path, body) {
    const response = await harness.api(method, path, body);
    expect([path, response.status < 300, response.body.data?.length !== 0]).toEqual([path, true, true]);
    seen.add(operationFor(method, `/v1${path}`).operationId);
    return response.body.data?.[0] ?? response.body;
  }

  const subscriptions = Array.from({ length: 12 }, (_, n) => harness.subscribe(`user${n}`));
  for (const price of ["price_pro", "price_team"])
    stripe.subscriptions.create(stripe.customers.create(), price);
  const [event] = stripe.takeEvents();
  await harness.deliver([event]);
  await harness.reconcile();
  await call("GET", "/status");
  await call("GET", `/events/${event.id}`);
  await call("POST", `/events/${event.id}/replay`);

  await call("PUT", "/accounts/user0", { email: "a@example.com" });
  await call("POST", "/accounts/user0/credits/spend", { amount: 1, key: "k", resource: "r", days: 1 });
  await call("POST", "/accounts/user0/credits/adjust", { amount: 1, reason: "A gift" });
  const until = (days) => ({ reason: "A test", expiresAt: toIso(harness.clock.now() + days * DAY) });
  const first = await call("POST", "/accounts/user0/overrides", {
    effect: "grant",
    plan: "team",
    ...until(1),
  });
  await call("GET", "/snapshot?account=user0");
  const second = await call("POST", `/overrides/${first.id}/extend`, until(2));
  await call("POST", `/overrides/${second.id}/revoke`, { reason: "Done" });
  for (const path of ["entitlement", "check/projects?used=1", "history", "credits"])
    await call("GET", `/accounts/user0/${path}`);
  await call("PUT", "/accounts/user0", { email: "user0@example.com" });
  await call("GET", "/accounts?email=user0@example.com");
  await call("GET", "/overrides");
  await call("POST", "/reports", { key: "k", actions: [{ account: "user0", version: 1, at: 0 }] });

  const address = "https://app.example.com/";
  const { order } = await call("POST", "/accounts/bo/checkout", {
    plan: "pro",
    successUrl: address,
    cancelUrl: address,
  });
  await call("GET", `/orders/${order}`);
  await call("GET", "/accounts/bo/orders");
  await call("POST", "/accounts/bo/portal", { returnUrl: address });

  await call("GET", "/leaks");
  const dismissed = await call("GET", "/findings");
  await call("GET", `/findings/${dismissed.id}`);
  await call("GET", `/findings/${dismissed.id}/fix`);
  await call("POST", `/findings/${dismissed.id}/dismiss`, { reason: "Known" });
  await call("POST", `/findings/${dismissed.id}/reopen`);
  await call("POST", `/findings/${dismissed.id}/dismiss`, { reason: "Known" });
  await call("POST", `/findings/${(await call("GET", "/findings")).id}/fix`, { account: "bo" });

  stripe.advance(HOUR);
  stripe.withoutEvents(() => subscriptions.map((id) => stripe.subscriptions.cancel(id)));
  const run = await call("POST", "/reconciliations");
  await harness.work();
  for (const path of ["", `/${run.id}`, `/${run.id}/changes`]) await call("GET", `/reconciliations${path}`);
  await call("POST", `/reconciliations/${run.id}/release`);
  await call("GET", `/statements/${(await call("POST", "/statements", { month: "2026-03" })).id}`);

  // The server's own health check URL, which rejects a POST.
  const endpoint = await call("POST", "/endpoints", { url: `${harness.url}/healthz` });
  const at = `/endpoints/${endpoint.id}`;
  await call("PATCH", at, { enabled: true });
  for (const action of ["reveal", "rotate", "test"]) await call("POST", `${at}/${action}`);
  await harness.work();
  for (const path of ["/endpoints", at, `/outbox/${(await call("GET", "/outbox")).id}/attempts`])
    await call("GET", path);
  for (const action of ["abandon", "replay"])
    await call("POST", `/outbox/${action}`, { destination: endpoint.id });
  await call("DELETE", at);
  await call("POST", "/messages", { account: "bo", type: "report.ready", data: {} });
  await call("POST", "/accounts/bo/webhook-link");

  const stream = await fetch(`${harness.url}/v1/changes`, {
    headers: { authorization: `Bearer ${TEST_API_KEY}` },
  });
  const { operationId, responses } = operationFor("GET", "/v1/changes");
  for await (const frame of stream.body.pipeThrough(new TextDecoderStream())) {
    expectToMatch(
      responses[200].content[stream.headers.get("content-type")].schema,
      JSON.parse(frame.slice("data:".length)),
    );
    seen.add(operationId);
    break;
  }

  for (const url of ["/ofrep/v1/evaluate/flags", "/ofrep/v1/evaluate/flags/projects"]) {
    const sent = { context: { targetingKey: "bo", used: 1 } };
    const request = { method: "POST", headers: { "x-api-key": TEST_API_KEY }, body: JSON.stringify(sent) };
    const body = await (await fetch(harness.url + url, request)).json();
    seen.add(
      expectDocumented({ method: "POST", url, sent }, { status: 200, type: "application/json", body }),
    );
  }

  const document = await (await fetch(`${harness.url}/openapi.json`)).json();
  expect(
    listOperations(document)
      .map((operation) => operation.operationId)
      .filter((name) => !seen.has(name)),
  ).toEqual([]);
});
