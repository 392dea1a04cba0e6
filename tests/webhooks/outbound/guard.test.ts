// The addresses in this file are only classified, never connected to. Every connection is to a server that
// the test started.
import { expect, test } from "vitest";
import { createRecyclingAgent, createUnrestrictedAgent, MAX_ORIGINS, postOnce } from "~/platform/outbox/post";
import { createGuardedAgent, isPublicAddress, mayBePublic } from "~/webhooks/outbound/address-guard";
import { eventually } from "../../support/eventually";
import { createServedHarness } from "../../support/http";
import { messagesOf, startReceiver } from "../../support/receivers";

test("only addresses on the internet are public", () => {
  const inside = [
    ...["127.0.0.1", "127.9.9.9", "0.0.0.0", "10.0.0.1", "172.16.0.1", "172.31.255.255", "192.168.1.1"],
    ...[
      "169.254.169.254",
      "168.63.129.16",
      "100.64.0.1",
      "192.0.0.192",
      "198.18.0.1",
      "224.0.0.1",
      "255.255.255.255",
    ],
    ...["::", "::1", "fe80::1", "fe80::1%eth0", "fc00::1", "fd00:ec2::254", "fec0::1", "ff02::1", "::7f00:1"],
    ...["::ffff:127.0.0.1", "::ffff:a00:1", "64:ff9b::a00:1", "2002:7f00:1::", "2001::1", "", "example.com"],
  ];
  expect(inside.filter(isPublicAddress)).toEqual([]);
  const outside = ["93.184.215.14", "172.32.0.1", "100.128.0.1", "2606:2800:21f:cb07::1"];
  expect(outside.filter(isPublicAddress)).toEqual(outside);
});

test("every notation of an address is classified as the connection would parse it", () => {
  const isAllowedHost = (host) => mayBePublic(new URL(`http://${host}/`));
  const inside = [
    "2130706433",
    "0x7f.1",
    "0177.0.0.1",
    "127.1",
    "127.0.0.1.",
    "[::ffff:127.0.0.1]",
    "①②⑦.0.0.1",
  ];
  expect(
    [...inside, "LOCALHOST", "localhost.", "a.localhost", "db", "db.internal"].filter(isAllowedHost),
  ).toEqual([]);
  expect(["hooks.example.com", "93.184.215.14:8443", "[2606:2800:21f:cb07::1]"].every(isAllowedHost)).toBe(
    true,
  );
});

const post = (url, dispatcher) => postOnce({ url, body: "{}", headers: {}, dispatcher });
const withHostname = ({ url }) => url.replace("127.0.0.1", "hooks.example.test");
const REFUSED = { failure: "unreachable", answer: expect.stringContaining("private") };

test("a name that resolves to loopback, or loopback itself, is never connected to", async () => {
  const receiver = await startReceiver();
  const agent = createGuardedAgent(async () => ["127.0.0.1"]);
  expect([await post(withHostname(receiver), agent), await post(receiver.url, agent)]).toMatchObject([
    REFUSED,
    REFUSED,
  ]);
  expect(
    await post(
      withHostname(receiver),
      createGuardedAgent(async () => []),
    ),
  ).toMatchObject({
    answer: "No address was found for hooks.example.test.",
  });
  expect(receiver.connections).toBe(0);
});

test("each connection goes to the address that was checked for it, and one disallowed address blocks the whole name", async () => {
  const receiver = await startReceiver();
  receiver.answer = (response) => response.writeHead(200, { connection: "close" }).end();
  // For this test, 127.0.0.1 stands for the internet and 127.0.0.2 for the operator's network.
  const answers = [["127.0.0.1"], ["127.0.0.2"], ["127.0.0.1", "127.0.0.2"]];
  const agent = createGuardedAgent(
    async () => answers.shift(),
    (address) => address === "127.0.0.1",
  );
  const results = [];
  for (let count = 0; count < 3; count++) results.push(await post(withHostname(receiver), agent));
  expect([results, receiver.connections]).toMatchObject([[{ status: 200 }, REFUSED, REFUSED], 1]);
});

test("the socket's own address is checked before anything is written to it", async () => {
  const receiver = await startReceiver();
  const decisions = [true, false];
  const agent = createGuardedAgent(
    async () => ["127.0.0.1"],
    () => decisions.shift(),
  );
  expect([await post(withHostname(receiver), agent), receiver.requests]).toMatchObject([REFUSED, []]);
});

test("an account's endpoint on loopback is rejected on creation and on sending, but the operator's is allowed", async () => {
  const receiver = await startReceiver();
  const harness = await createServedHarness();
  const create = async (fields) =>
    (await harness.api("POST", "/endpoints", { url: receiver.url, ...fields })).body;
  await harness.api("PUT", "/accounts/ada", {});
  expect(await create({ account: "ada" })).toMatchObject({ status: 422, field: "url" });

  const { outbound } = harness.services.config;
  outbound.allowPrivateAddresses = true;
  const [ada, own] = [await create({ account: "ada" }), await create({})];
  outbound.allowPrivateAddresses = false;
  expect((await harness.api("PATCH", `/endpoints/${ada.id}`, { url: `${receiver.url}/2` })).status).toBe(422);
  for (const { id } of [ada, own]) await harness.api("POST", `/endpoints/${id}/test`);
  await harness.work();
  expect(await messagesOf(harness)).toMatchObject([
    { answer: { text: REFUSED.answer } },
    { state: "delivered" },
  ]);
  expect(receiver.connections).toBe(1);
});

test("a request to a receiver that never responds times out", async () => {
  const receiver = await startReceiver();
  receiver.answer = () => {};
  const dispatcher = createGuardedAgent(undefined, () => true);
  expect(
    await postOnce({ url: receiver.url, body: "", headers: {}, dispatcher, timeoutMs: 100 }),
  ).toMatchObject({
    failure: "timeout",
  });
});

test("the agent is replaced after too many origins, and a request in flight still completes", async () => {
  const receiver = await startReceiver();
  const held = [];
  receiver.answer = (response) => held.push(response);
  const agentFor = createRecyclingAgent(createUnrestrictedAgent);
  const first = agentFor(receiver.url);
  const inFlight = postOnce({ url: receiver.url, body: "{}", headers: {}, dispatcher: first });
  await eventually(() => expect(held).toHaveLength(1));

  const agents = Array.from({ length: MAX_ORIGINS }, (_, n) => agentFor(`https://host${n}.invalid`));
  expect([agents.lastIndexOf(first), first.closed]).toEqual([MAX_ORIGINS - 2, true]);
  held[0].end("ok");
  expect(await inFlight).toMatchObject({ status: 200, answer: "ok" });
});
