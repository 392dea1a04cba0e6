import Fastify from "fastify";
import { expect, onTestFinished, test } from "vitest";
import { BODY_LIMITS, limitBodies } from "~/server/body-limits";
import { startListening } from "~/server/server";
import { acceptUploads, uploadStream } from "~/server/uploads";
import { eventually } from "../support/eventually";
import { beginRequest } from "./support";

async function startLimitedServer(limits) {
  const server = Fastify({ forceCloseConnections: true });
  limitBodies(server, { ...BODY_LIMITS, ...limits });
  let begun = 0;
  server.addHook("onRequest", async () => void begun++);
  server.addContentTypeParser("*", { parseAs: "string" }, (_request, body, done) => done(null, body));
  acceptUploads(server);
  server.post("/", async () => "ok");
  server.post("/scan", (request) => new Response(uploadStream(request)).text());
  onTestFinished(() => server.close());
  const url = await startListening(server, { host: "127.0.0.1", port: 0 });
  return async (path, ...rest) => {
    const before = begun;
    const request = await beginRequest(url, path, ...rest);
    await eventually(() => expect(begun).toBe(before + 1));
    return request;
  };
}

test("a slow body is aborted, while an earlier upload continues", async () => {
  const start = await startLimitedServer({ timeoutMs: 50 });
  const upload = await start("/scan", 2, "a", { "content-type": "multipart/form-data", connection: "close" });
  expect(await (await start("/", 2, "a")).status).toBe(408);
  // This content type is not an upload. It would be read into memory like any form, so the timeout applies.
  const lookalike = await start("/scan", 2, "a", {
    "content-type": "multipart/form-data-x",
    connection: "close",
  });
  expect([await lookalike.status, await upload.finish("b")]).toEqual([408, 200]);
});

test("when the memory limit for bodies is reached, the largest is aborted and a small one succeeds", async () => {
  const start = await startLimitedServer({ bytesAtOnce: 1000 });
  const large = await start("/", 5000, "a".repeat(900));
  const small = await start("/", 200, "a".repeat(150));
  expect([await large.status, await small.finish("a".repeat(50))]).toEqual([503, 200]);
});

test("when too many bodies are in flight, the oldest is aborted", async () => {
  const start = await startLimitedServer({ bodiesAtOnce: 2 });
  const [first, second, third] = [
    await start("/", 2, "a"),
    await start("/", 2, "a"),
    await start("/", 2, "a"),
  ];
  expect([await first.status, await second.finish("b"), await third.finish("b")]).toEqual([503, 200, 200]);
});
