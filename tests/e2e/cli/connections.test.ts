import { once } from "node:events";
import { connect, createServer as createProbe } from "node:net";
import Fastify from "fastify";
import { expect, onTestFinished, test } from "vitest";
import { STAGE_SECRET } from "~/demo/harness";
import { BODY_LIMITS, limitBodies } from "~/server/body-limits";
import { listen } from "~/server/server";
import { acceptUploads, uploadStream } from "~/server/uploads";
import { createInstall, eventually } from "../../support/process";

/** Sends a request's head and the start of its body. `status` resolves when the server closes the connection. */
async function begin(
  url,
  path,
  length,
  start,
  headers = { "content-type": "text/plain", connection: "close" },
) {
  const socket = connect(Number(new URL(url).port), "127.0.0.1").on("error", () => {});
  onTestFinished(() => void socket.destroy());
  const lines = Object.entries({ ...headers, host: "paidup", "content-length": length }).map((pair) =>
    pair.join(": "),
  );
  socket.write(`POST ${path} HTTP/1.1\r\n${lines.join("\r\n")}\r\n\r\n${start}`);
  let answer = "";
  socket.on("data", (chunk) => (answer += chunk));
  const status = new Promise((resolve) => socket.on("close", () => resolve(Number(answer.split(" ")[1]))));
  await once(socket, "connect");
  return { status, finish: (rest) => socket.write(rest) && status };
}

async function limited(limits) {
  const server = Fastify({ forceCloseConnections: true });
  limitBodies(server, { ...BODY_LIMITS, ...limits });
  let begun = 0;
  server.addHook("onRequest", async () => void begun++);
  server.addContentTypeParser("*", { parseAs: "string" }, (_request, body, done) => done(null, body));
  acceptUploads(server);
  server.post("/", async () => "ok");
  server.post("/scan", (request) => new Response(uploadStream(request)).text());
  onTestFinished(() => server.close());
  const url = await listen(server, { host: "127.0.0.1", port: 0 });
  return async (path, ...rest) => {
    const before = begun;
    const request = await begin(url, path, ...rest);
    await eventually(() => expect(begun).toBe(before + 1));
    return request;
  };
}

test("a slow body is cut off, while an upload that began before it may go on", async () => {
  const start = await limited({ timeoutMs: 50 });
  const upload = await start("/scan", 2, "a", { "content-type": "multipart/form-data", connection: "close" });
  expect(await (await start("/", 2, "a")).status).toBe(408);
  // No upload: its type would be read into memory like any form's.
  const lookalike = await start("/scan", 2, "a", {
    "content-type": "multipart/form-data-x",
    connection: "close",
  });
  expect([await lookalike.status, await upload.finish("b")]).toEqual([408, 200]);
});

test("when memory for bodies runs out, the greediest is cut off and a small one gets through", async () => {
  const start = await limited({ bytesAtOnce: 1000 });
  const greedy = await start("/", 5000, "a".repeat(900));
  const small = await start("/", 200, "a".repeat(150));
  expect([await greedy.status, await small.finish("a".repeat(50))]).toEqual([503, 200]);
});

test("when too many bodies are on their way, the oldest is cut off", async () => {
  const start = await limited({ bodiesAtOnce: 2 });
  const [first, second, third] = [
    await start("/", 2, "a"),
    await start("/", 2, "a"),
    await start("/", 2, "a"),
  ];
  expect([await first.status, await second.finish("b"), await third.finish("b")]).toEqual([503, 200, 200]);
});

test("a stop lets the webhook in hand finish, and then closes its connection", async () => {
  const install = await createInstall();
  const server = await install.serve();
  install.subscribe("ada");
  const [event] = install.stripe.takeEvents();
  const { body, headers } = install.stripe.signedDelivery(event, STAGE_SECRET);
  const request = await begin(
    server.url,
    "/webhooks/stripe",
    Buffer.byteLength(body),
    body.slice(0, 10),
    headers,
  );
  // As a browser or a proxy opens in advance.
  const unused = connect(Number(new URL(server.url).port), "127.0.0.1").on("error", () => {});
  await once(unused, "connect");
  await server.api("GET", "/status");

  const stopped = server.stop();
  await eventually(() => expect(server.output.stderr).toContain("Stopping"));
  expect(await request.finish(body.slice(10))).toBe(200);
  expect(await stopped).toMatchObject({ code: 0, stderr: expect.not.stringContaining("with work in hand") });
  expect((await (await install.serve()).api("GET", `/events/${event.id}`)).status).toBe(200);
});

test("a worker answers health checks on its own port, and takes no webhooks there", async () => {
  const probe = createProbe().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");

  (await createInstall()).start(["serve", "--role", "worker"], { PAIDUP_WORKER_PORT: String(port) });
  const statusOf = async (path, method = "GET") =>
    (await fetch(`http://127.0.0.1:${port}${path}`, { method })).status;
  await eventually(async () => expect(await statusOf("/readyz")).toBe(200));
  expect([await statusOf("/metrics"), await statusOf("/webhooks/stripe", "POST")]).toEqual([401, 404]);
});
