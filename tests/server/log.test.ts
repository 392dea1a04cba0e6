import { spawn } from "node:child_process";
import { createHmac } from "node:crypto";
import { once } from "node:events";
import { resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { createLog, SAME_ERROR } from "~/platform/log";
import { createServer } from "~/server/server";
import { apiAt } from "../support/http";
import { createInstall, eventually } from "../support/process";
import { createWorld } from "../support/harness";

function logged() {
  const lines = [];
  return { lines, log: createLog("info", { write: (line) => lines.push(JSON.parse(line)) }) };
}

test("one error is logged only so often, and other lines always", () => {
  const { lines, log } = logged();
  for (let n = 0; n < 100; n++) {
    log.warn({ request: n, error: "The database is unavailable" }, "A request could not be served");
    log.error({ err: new Error("The database is unavailable") }, "A page failed");
    log.info({ event: n }, "An event was handled");
  }
  log.warn({ error: "The disk is full" }, "A request could not be served");
  const warnings = lines.filter(({ level }) => level === "warn");
  const counts = ["warn", "error", "info"].map((name) => lines.filter(({ level }) => level === name).length);
  expect(counts).toEqual([SAME_ERROR.most + 1, SAME_ERROR.most, 100]);
  expect(warnings.slice(-2)).toMatchObject([{ more: expect.any(String) }, { error: "The disk is full" }]);
});

test("another sender's event has a line with its request's id, and its duplicate has none", async () => {
  const { lines, log } = logged();
  const shop = { type: "hmac", secret: "s1", header: "x-signature", idHeader: "x-id" };
  const world = await createWorld({ sources: { shop } }, { log });
  const server = await createServer(world.services, null);
  const payload = '{"type":"order.paid"}';
  const signature = createHmac("sha256", "s1").update(payload).digest("hex");
  for (const request of ["first", "second"]) {
    const headers = {
      "x-signature": signature,
      "x-id": "7",
      "x-request-id": request,
      "content-type": "application/json",
    };
    await server.inject({ method: "POST", url: "/webhooks/shop", headers, payload });
  }
  await server.close();
  expect(lines.filter(({ event }) => event)).toMatchObject([{ event: "shop:7", request: "first" }]);
});

test("the first run's events get no line each, and those that a later run recovers do", async () => {
  const { lines, log } = logged();
  const world = await createWorld({}, { log });
  for (const account of ["imported", "recovered"]) {
    world.customer(account);
    await world.reconcile();
    expect(await world.entitlement(account)).toMatchObject({ plan: "free" });
  }
  expect(lines.filter(({ event }) => event).map(({ account }) => account)).toEqual(["recovered"]);
});

test("an error is logged without the row that it carries", () => {
  const { lines, log } = logged();
  log.error({ err: Object.assign(new Error("Refused"), { detail: "ada@example.com" }) }, "A page failed");
  expect(lines).toMatchObject([{ err: { message: "Refused" } }]);
  expect(JSON.stringify(lines)).not.toContain("ada@");
});

test("a warning and a crash are JSON lines too", async () => {
  const install = await createInstall();
  install.write(
    "fault.cjs",
    `process.on("SIGHUP", () => {
    process.emitWarning("Take care");
    setImmediate(() => Promise.reject(new Error("Broken")));
  });`,
  );
  const server = await install.serve([], { NODE_OPTIONS: "--require ./fault.cjs" });
  const { code, stderr } = await server.stop("SIGHUP");
  expect(code).toBe(1);
  expect(
    stderr
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { level: "warn", msg: "Take care" },
    { level: "fatal", err: { message: "Broken" } },
  ]);
});

test("PaidUp serves on when its log cannot be written", async () => {
  const { folder, env } = await createInstall();
  const child = spawn(process.execPath, [resolve("build/cli.js"), "serve"], { cwd: folder, env });
  const ended = once(child, "exit");
  onTestFinished(() => void child.kill("SIGKILL"));
  let stdout = "";
  child.stdout.on("data", (text) => (stdout += text));
  const api = apiAt(await eventually(() => /serving at (http:\S+),/.exec(stdout)[1]));

  await once(child.stderr.destroy(), "close");
  for (const account of ["ada", "bob", "cy"])
    expect((await api("PUT", `/accounts/${account}`, {})).status).toBe(200);
  child.kill();
  expect(await ended).toEqual([0, null]);
});
