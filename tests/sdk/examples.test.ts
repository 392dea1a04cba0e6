// The examples import `paidup/sdk`, so these run the built package.
import { once } from "node:events";
import { createRequestHandler } from "@remix-run/node";
import express from "express";
import { PaidUp } from "paidup/sdk";
import { expect, onTestFinished, test } from "vitest";
import { requireFeature } from "../../examples/express-middleware";
import { queueExport, runExport } from "../../examples/queued-job";
import { exportLoader } from "../../examples/remix-loader";
import { TEST_API_KEY } from "../support/http";
import { createSdkHarness } from "./support";

async function withPackage() {
  const { harness, subscription, proxy } = await createSdkHarness();
  const paidup = new PaidUp({
    url: proxy.url,
    key: TEST_API_KEY,
    stream: false,
    ttlMs: 0,
    timeoutMs: 30_000,
    onError() {},
  });
  onTestFinished(() => paidup.close());
  return { harness, subscription, proxy, paidup };
}

test("the Remix loader exports for a workspace that pays, and tells another why not", async () => {
  const { paidup } = await withPackage();
  const loader = exportLoader({
    paidup,
    requireWorkspace: async ({ headers }) => headers.get("workspace"),
    exportOf: async (workspace) => `rows of ${workspace}`,
  });
  const routes = { export: { id: "export", path: "export", module: { loader } } };
  const handle = createRequestHandler({ routes, entry: { module: {} }, future: {} }, "test");
  const ask = async (workspace) => {
    const response = await handle(new Request("http://127.0.0.1/export", { headers: { workspace } }));
    return [response.status, await response.text()];
  };
  expect(await ask("ada")).toEqual([200, "rows of ada"]);
  expect(await ask("bo")).toEqual([402, "Export requires Pass. Your plan is Free."]);
});

test("the Express middleware enforces a workspace's limit, and denies a request with no workspace", async () => {
  const { paidup, proxy } = await withPackage();
  let projects = 0;
  const app = express().use((request, response, next) => {
    response.locals.workspace = request.get("workspace");
    next();
  });
  app.post(
    "/projects",
    requireFeature(paidup, "projects", async () => projects),
    (_request, response) => response.status(201).json(++projects),
  );
  const server = app.listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const create = async (headers) =>
    (await fetch(`http://127.0.0.1:${server.address().port}/projects`, { method: "POST", headers })).status;

  const statuses = [await create({})];
  for (let n = 0; n < 4; n++) statuses.push(await create({ workspace: "ada" }));
  proxy.set("down");
  expect([...statuses, await create({ workspace: "bo" })]).toEqual([402, 201, 201, 201, 402, 503]);
});

test("a queued job checks again when it runs, and a retry spends once", async () => {
  const { harness, subscription, paidup } = await withPackage();
  const [queue, done] = [[], []];
  const enqueue = async (job) => void queue.push(job);
  const run = (job) => runExport(paidup, job, async ({ id }) => void done.push(id));
  await expect(queueExport(paidup, { id: "0", workspace: "bo" }, enqueue)).rejects.toThrow("Export requires");
  for (const id of ["1", "2"]) await queueExport(paidup, { id, workspace: "ada" }, enqueue);

  await run(queue[0]);
  await run(queue[0]);
  harness.stripe.subscriptions.cancel(subscription);
  await harness.deliver();
  expect(await run(queue[1])).toEqual({ skipped: "Export requires Pass. Your plan is Free." });
  expect([done, (await paidup.entitlement("ada")).credits]).toEqual([["1", "1"], 5]);
});
