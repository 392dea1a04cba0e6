import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { MINUTE } from "~/model/time";
import { connector } from "~/sdk";
import { newSecret } from "~/webhooks/outbound/endpoints";

const secret = newSecret();
const LIST = { type: "accounts.list", cursor: null, limit: 500 };

/** Signs with the reference library of Standard Webhooks. */
function signed(call, { key = secret, at = Date.now(), body = JSON.stringify(call), more = {} } = {}) {
  const headers = {
    "webhook-id": "msg_1",
    "webhook-timestamp": String(Math.floor(at / 1000)),
    "webhook-signature": `v1,b2xk ${new Webhook(key).sign("msg_1", new Date(at), JSON.stringify(call))}`,
    ...more,
  };
  return new Request("https://app.example.com/paidup", { method: "POST", headers, body });
}

function createApp(overrides = {}) {
  const [calls, errors] = [[], []];
  const record = (result) => (input) => calls.push(input) && result;
  const handle = connector({
    secret,
    list: record({ data: [{ id: 9007199254740993n, plan: "pro" }], next: 500 }),
    find: record([{ id: 7, email: "zoë@example.com" }]),
    fix: record({ password: "the whole record" }),
    onError: (error) => errors.push(error.message),
    ...overrides,
  });
  const send = async (request) => {
    const response = await handle(request);
    return [response.status, await response.json()];
  };
  return { send, calls, errors };
}

test("each signed call reaches its function", async () => {
  const { send, calls } = createApp();
  expect(await send(signed(LIST))).toEqual([
    200,
    { data: [{ id: "9007199254740993", plan: "pro" }], next: "500" },
  ]);
  expect(await send(signed({ type: "accounts.find", email: "zoë@example.com" }))).toEqual([
    200,
    { data: [{ id: 7, email: "zoë@example.com" }] },
  ]);
  const fix = { type: "accounts.fix", account: { id: "7", plan: "pro" } };
  expect(await send(signed(fix))).toEqual([200, {}]);
  expect(calls).toEqual([{ cursor: null, limit: 500 }, { email: "zoë@example.com" }, fix.account]);
  expect(await createApp({ fix: undefined }).send(signed(fix))).toEqual([501, { error: "read_only" }]);
});

test.each([undefined, "", " ", "whsec_", "whsec_c2hvcnQ=", "not base64, though long enough!"])(
  "the secret %j is refused",
  (bad) => expect(() => createApp({ secret: bad })).toThrow(/secret must be/),
);

test("a call that PaidUp did not just sign reaches nothing", async () => {
  const { send, calls } = createApp();
  const url = "https://app.example.com/paidup";
  const cases = [
    [signed(LIST, { key: newSecret() }), 401, "wrong_signature"],
    [signed(LIST, { body: JSON.stringify({ ...LIST, limit: 501 }) }), 401, "wrong_signature"],
    [signed(LIST, { more: { "webhook-id": "msg_2" } }), 401, "wrong_signature"],
    [signed(LIST, { more: { "webhook-signature": "v1,% v1," } }), 401, "wrong_signature"],
    [new Request(url, { method: "POST" }), 401, "wrong_signature"],
    [signed(LIST, { at: Date.now() - 6 * MINUTE }), 401, "stale_timestamp"],
    [signed(LIST, { at: Date.now() + 6 * MINUTE }), 401, "stale_timestamp"],
    [signed({ ...LIST, cursor: "x".repeat(70_000) }), 413, "too_large"],
    [signed({ type: "accounts.delete" }), 400, "unknown_type"],
    [new Request(url), 405, "post_only"],
  ];
  for (const [request, status, error] of cases) expect(await send(request)).toEqual([status, { error }]);
  expect(calls).toEqual([]);
});

test.each([
  [() => Promise.reject(new Error("password is hunter2")), 500, "failed", /hunter2/],
  [() => Promise.reject(Object.assign(new Error("Slow down"), { status: 429 })), 429, "rate_limited", /Slow/],
  [() => ({ data: [{ id: 2 ** 53 }], next: null }), 500, "failed", /Return ids as text/],
  [() => [{ id: 1 }], 500, "failed", /must return { data, next }/],
])("a list that fails is told to the app, and not to PaidUp (%#)", async (list, status, error, message) => {
  const { send, errors } = createApp({ list });
  expect(await send(signed(LIST))).toEqual([status, { error }]);
  expect(errors).toEqual([expect.stringMatching(message)]);
});
