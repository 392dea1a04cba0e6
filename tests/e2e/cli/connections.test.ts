import { once } from "node:events";
import { connect, createServer as createProbe } from "node:net";
import { expect, test } from "vitest";
import { SANDBOX_WEBHOOK_SECRET } from "~/demo/harness";
import { beginRequest } from "../../server/support";
import { eventually } from "../../support/eventually";
import { createInstall } from "../../support/process";

test("a shutdown lets an in-flight webhook finish, and then closes its connection", async () => {
  const install = await createInstall();
  const server = await install.serve();
  install.subscribe("ada");
  const [event] = install.stripe.takeEvents();
  const { body, headers } = install.stripe.signedDelivery(event, SANDBOX_WEBHOOK_SECRET);
  const request = await beginRequest(
    server.url,
    "/webhooks/stripe",
    Buffer.byteLength(body),
    body.slice(0, 10),
    headers,
  );
  // An unused connection, like one that a browser or a proxy opens in advance.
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
