// Floods one of the harness's own web processes with unsigned requests, while valid webhooks go to both web
// processes.
import { connect, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { SECOND } from "~/model/time";
import { MAX_REFUSALS_KEPT } from "~/webhooks/inbound/deliveries";
import { withSnapshot } from "~db/open";
import { LOOPBACK } from "../support/waiting";
import { FAULTS_API_KEY } from "./harness";
import type { FaultScenario } from "./scenario";

const MB = 1_000_000;
/** Less than the stalled bodies would use if they were all buffered. */
const MAX_MEMORY_BYTES = 800 * MB;
const MAX_LOG_BYTES_PER_SECOND = 20_000;
const MIN_REQUESTS = 1.5 * MAX_REFUSALS_KEPT;
const MAX_REQUESTS = 500_000;
const MAX_SECONDS = 60;

const request = (length: number, body: string) =>
  Buffer.from(
    `POST /webhooks/stripe HTTP/1.1\r\nhost: paidup\r\nconnection: close\r\ncontent-length: ${length}\r\n\r\n${body}`,
  );
const completeRequest = (body: string) => request(body.length, body);

const withKeepAlive = (bytes: Buffer) => Buffer.from(String(bytes).replace("connection: close\r\n", ""));

const FORGED = completeRequest('{"id":"evt_forged","type":"invoice.paid","data":{}}');
/** This many requests are pipelined on one connection. */
const REQUESTS_PER_CONNECTION = 500;

/** Each sender writes its bytes, waits until the connection is closed, and starts again. */
const KINDS = [
  {
    senders: 8,
    pauseMs: 0,
    bytes: Buffer.concat([...Array(REQUESTS_PER_CONNECTION - 1).fill(withKeepAlive(FORGED)), FORGED]),
    count: REQUESTS_PER_CONNECTION,
  },
  { senders: 2, pauseMs: 20, bytes: completeRequest("[".repeat(90_000) + "]".repeat(90_000)) },
  { senders: 2, pauseMs: 100, bytes: completeRequest("x".repeat(6 * MB)) },
  // Bodies that stall one byte before their end. Buffering all of them would take a gigabyte.
  { senders: 200, pauseMs: 3 * SECOND, bytes: request(5 * MB, "x".repeat(5 * MB - 1)) },
  { senders: 300, pauseMs: SECOND, bytes: request(1000, "{") },
  { senders: 300, pauseMs: SECOND, bytes: Buffer.from("POST /webhooks/stripe HTTP/1.1\r\nhost: pa") },
];

export const flood: FaultScenario = {
  name: "flood",
  async run({ harness, client, size }) {
    const [target] = harness.inRole("web");
    if (!target?.url) throw new Error("No web process is up.");
    const { url, loggedBytes } = target;
    const startedAt = performance.now();
    const sockets = new Set<Socket>();
    let sent = 0;
    // Run long enough to overflow the log of refused deliveries, even on a slow machine.
    const shouldContinue = () => {
      const seconds = (performance.now() - startedAt) / SECOND;
      return seconds < MAX_SECONDS && sent < MAX_REQUESTS && (seconds < size.seconds || sent < MIN_REQUESTS);
    };

    const keepSending = async (bytes: Buffer, pauseMs: number, count: number) => {
      while (shouldContinue()) {
        const socket = connect(Number(new URL(url).port), LOOPBACK).on("error", () => {});
        sockets.add(socket);
        await new Promise((closed) => socket.on("close", closed).resume().write(bytes));
        sockets.delete(socket);
        if (shouldContinue()) sent += count;
        if (shouldContinue()) await sleep(pauseMs);
      }
    };
    const senders = KINDS.flatMap(({ senders, bytes, pauseMs, count = 1 }) =>
      Array.from({ length: senders }, () => keepSending(bytes, pauseMs, count)),
    );
    let peakBytes = 0;
    try {
      for (; shouldContinue(); await sleep(200)) peakBytes = Math.max(peakBytes, await memoryAt(url));
    } finally {
      for (const socket of sockets) socket.destroy();
      await Promise.all(senders);
    }

    const kept = await withSnapshot(harness.databaseUrl, (db) =>
      db.selectFrom("deliveries").select("seq").where("outcome", "=", "refused").execute(),
    );
    const failed = client.count((status) => status === 0 || status >= 500);
    const summary = `${sent} invalid requests; peak memory ${Math.round(peakBytes / MB)} MB; ${kept.length} refusals kept; ${failed} valid requests failed`;
    const loggedTooMuch = target.loggedBytes - loggedBytes > MAX_LOG_BYTES_PER_SECOND * size.seconds;
    if (!(peakBytes < MAX_MEMORY_BYTES) || kept.length > MAX_REFUSALS_KEPT || failed > 0 || loggedTooMuch)
      throw new Error(
        `The flood was not contained: ${summary}${loggedTooMuch ? "; too much was logged" : ""}.`,
      );
    return summary;
  },
};

async function memoryAt(url: string): Promise<number> {
  const response = await fetch(`${url}/metrics`, { headers: { authorization: `Bearer ${FAULTS_API_KEY}` } });
  return Number(/^process_resident_memory_bytes (\d+)/m.exec(await response.text())?.[1]);
}
