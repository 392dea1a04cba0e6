// Requests that nobody signed, at one of the rig's own web processes, while good webhooks go to both.
import { connect, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { REFUSALS_KEPT } from "~/inbox/refusals";
import { SECOND } from "~/model/time";
import { withSnapshot } from "~db/snapshot";
import { LOOPBACK } from "../support/waiting";
import { API_KEY } from "./harness";
import type { Scenario } from "./scenario";

const MB = 1_000_000;
/** The stalled bodies alone would take more. */
const MAX_MEMORY_BYTES = 800 * MB;
const MAX_LOG_BYTES_PER_SECOND = 20_000;
const MIN_REQUESTS = 1.5 * REFUSALS_KEPT;
const MAX_REQUESTS = 500_000;
const MAX_SECONDS = 60;

const request = (length: number, body: string) =>
  Buffer.from(
    `POST /webhooks/stripe HTTP/1.1\r\nhost: paidup\r\nconnection: close\r\ncontent-length: ${length}\r\n\r\n${body}`,
  );
const whole = (body: string) => request(body.length, body);

const keptOpen = (bytes: Buffer) => Buffer.from(String(bytes).replace("connection: close\r\n", ""));

const FORGED = whole('{"id":"evt_forged","type":"invoice.paid","data":{}}');
/** This many go down one connection, one after another. */
const RUN = 500;

/** Each sender sends its bytes, waits until the connection is closed, and begins again. */
const KINDS = [
  {
    senders: 8,
    pauseMs: 0,
    bytes: Buffer.concat([...Array(RUN - 1).fill(keptOpen(FORGED)), FORGED]),
    count: RUN,
  },
  { senders: 2, pauseMs: 20, bytes: whole("[".repeat(90_000) + "]".repeat(90_000)) },
  { senders: 2, pauseMs: 100, bytes: whole("x".repeat(6 * MB)) },
  // Together these would hold a gigabyte: bodies that stop just short of their end.
  { senders: 200, pauseMs: 3 * SECOND, bytes: request(5 * MB, "x".repeat(5 * MB - 1)) },
  { senders: 300, pauseMs: SECOND, bytes: request(1000, "{") },
  { senders: 300, pauseMs: SECOND, bytes: Buffer.from("POST /webhooks/stripe HTTP/1.1\r\nhost: pa") },
];

export const flood: Scenario = {
  name: "flood",
  async play({ rig, client, size }) {
    const [target] = rig.inRole("web");
    if (!target?.url) throw new Error("No web process is up.");
    const { url, loggedBytes } = target;
    const startedAt = performance.now();
    const sockets = new Set<Socket>();
    let sent = 0;
    // Long enough to overfill the log of refusals, however slow the machine.
    const goesOn = () => {
      const seconds = (performance.now() - startedAt) / SECOND;
      return seconds < MAX_SECONDS && sent < MAX_REQUESTS && (seconds < size.seconds || sent < MIN_REQUESTS);
    };

    const keepSending = async (bytes: Buffer, pauseMs: number, count: number) => {
      while (goesOn()) {
        const socket = connect(Number(new URL(url).port), LOOPBACK).on("error", () => {});
        sockets.add(socket);
        await new Promise((closed) => socket.on("close", closed).resume().write(bytes));
        sockets.delete(socket);
        if (goesOn()) sent += count;
        if (goesOn()) await sleep(pauseMs);
      }
    };
    const senders = KINDS.flatMap(({ senders, bytes, pauseMs, count = 1 }) =>
      Array.from({ length: senders }, () => keepSending(bytes, pauseMs, count)),
    );
    let peakBytes = 0;
    try {
      for (; goesOn(); await sleep(200)) peakBytes = Math.max(peakBytes, await memoryAt(url));
    } finally {
      for (const socket of sockets) socket.destroy();
      await Promise.all(senders);
    }

    const kept = await withSnapshot(rig.databaseUrl, (db) =>
      db.selectFrom("deliveries").select("seq").where("outcome", "=", "refused").execute(),
    );
    const failed = client.count((status) => status === 0 || status >= 500);
    const seen = `${sent} bad requests; peak memory ${Math.round(peakBytes / MB)} MB; ${kept.length} refusals kept; ${failed} good requests failed`;
    const loggedTooMuch = target.loggedBytes - loggedBytes > MAX_LOG_BYTES_PER_SECOND * size.seconds;
    if (!(peakBytes < MAX_MEMORY_BYTES) || kept.length > REFUSALS_KEPT || failed > 0 || loggedTooMuch)
      throw new Error(
        `The flood was not contained: ${seen}${loggedTooMuch ? "; the log grew with it" : ""}.`,
      );
    return seen;
  },
};

async function memoryAt(url: string): Promise<number> {
  const response = await fetch(`${url}/metrics`, { headers: { authorization: `Bearer ${API_KEY}` } });
  return Number(/^process_resident_memory_bytes (\d+)/m.exec(await response.text())?.[1]);
}
