import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { createLog, REPEATED_ERROR_LIMIT } from "~/platform/log";
import { createHarness } from "../support/harness";
import { createTestServer } from "../support/http";

function captureLog() {
  const lines = [];
  return { lines, log: createLog("info", { write: (line) => lines.push(JSON.parse(line)) }) };
}

test("a repeated error is rate limited in the log, and other lines are not", () => {
  const { lines, log } = captureLog();
  for (let n = 0; n < 100; n++) {
    log.warn({ request: n, error: "The database is unavailable" }, "A request could not be served");
    log.error({ err: new Error("The database is unavailable") }, "A page failed");
    log.info({ event: n }, "An event was handled");
  }
  log.warn({ error: "The disk is full" }, "A request could not be served");
  const warnings = lines.filter(({ level }) => level === "warn");
  const counts = ["warn", "error", "info"].map((name) => lines.filter(({ level }) => level === name).length);
  expect(counts).toEqual([REPEATED_ERROR_LIMIT.max + 1, REPEATED_ERROR_LIMIT.max, 100]);
  expect(warnings.slice(-2)).toMatchObject([{ more: expect.any(String) }, { error: "The disk is full" }]);
});

test("another sender's event has a line with its request's id, and its duplicate has none", async () => {
  const { lines, log } = captureLog();
  const shop = { type: "hmac", secret: "s1", header: "x-signature", idHeader: "x-id" };
  const harness = await createHarness({ sources: { shop } }, { log });
  const server = await createTestServer(harness.services);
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

test("events imported by the first run are not logged, but events recovered by a later run are", async () => {
  const { lines, log } = captureLog();
  const harness = await createHarness({}, { log });
  for (const account of ["imported", "recovered"]) {
    harness.customer(account);
    await harness.reconcile();
    expect(await harness.entitlement(account)).toMatchObject({ plan: "free" });
  }
  expect(lines.filter(({ event }) => event).map(({ account }) => account)).toEqual(["recovered"]);
});

test("an error is logged without the row data attached to it", () => {
  const { lines, log } = captureLog();
  log.error({ err: Object.assign(new Error("Refused"), { detail: "ada@example.com" }) }, "A page failed");
  expect(lines).toMatchObject([{ err: { message: "Refused" } }]);
  expect(JSON.stringify(lines)).not.toContain("ada@");
});
