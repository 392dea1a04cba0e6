import { once } from "node:events";
import { createServer, type Server } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { SECOND } from "~/model/time";

export const LOOPBACK = "127.0.0.1";

/**
 * Polls until `check` returns a truthy value. An exception counts as "not yet". The timeout only stops a
 * broken run from hanging.
 */
export async function pollUntil<T>(
  what: string,
  check: () => T | Promise<T>,
  timeoutMs = 180 * SECOND,
): Promise<NonNullable<T>> {
  for (const deadline = performance.now() + timeoutMs; performance.now() < deadline; await sleep(50)) {
    const found = await Promise.resolve()
      .then(check)
      .catch(() => null);
    if (found) return found;
  }
  throw new Error(`Gave up waiting for ${what}.`);
}

export async function listenOnAnyPort(server: Server): Promise<number> {
  await once(server.listen(0, LOOPBACK), "listening");
  const address = server.address();
  return typeof address === "object" && address ? address.port : 0;
}

export async function freePort(): Promise<number> {
  const probe = createServer();
  const port = await listenOnAnyPort(probe);
  await once(probe.close(), "close");
  return port;
}
