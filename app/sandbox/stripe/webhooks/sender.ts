import { request } from "node:http";
import { isIPv4 } from "node:net";
import { SECOND } from "~/model/time";
import type { SignedDelivery } from "./signature";

const TIMEOUT_MS = 10 * SECOND;

/** `status` is null when there was no answer, and `error` then says why. */
export type Attempt = { url: string; ok: boolean; status: number | null; error: string | null };

export function isLoopback(url: string): boolean {
  if (!URL.canParse(url)) return false;
  const { protocol, hostname } = new URL(url);
  if (protocol !== "http:") return false;
  return (
    hostname === "localhost" || hostname === "[::1]" || (isIPv4(hostname) && hostname.startsWith("127."))
  );
}

/** Uses `node:http` because it follows no redirect, which could lead off this machine. */
export function post(url: string, { body, headers }: SignedDelivery): Promise<Attempt> {
  const unanswered = (error: string) => ({ url, ok: false, status: null, error });
  if (!isLoopback(url)) return Promise.resolve(unanswered("The sandbox sends only to http:// on loopback."));

  return new Promise((resolve) => {
    const outgoing = request(url, { method: "POST", headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
    outgoing.on("error", (error) => resolve(unanswered(error.message)));
    outgoing.on("response", (response) => {
      const status = response.statusCode ?? 0;
      response.on("close", () => resolve({ url, ok: status >= 200 && status < 300, status, error: null }));
      response.resume();
    });
    outgoing.end(body);
  });
}
