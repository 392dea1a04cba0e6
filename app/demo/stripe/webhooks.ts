import { createHmac } from "node:crypto";
import { request } from "node:http";
import { isIPv4 } from "node:net";
import { SECOND } from "~/model/time";
import { toStripeSeconds } from "./render/view";

export type SignedDelivery = {
  body: string;
  headers: { "content-type": string; "stripe-signature": string };
};

/** Adds one signature per secret, as Stripe does while a secret is being rolled. */
export function signSandboxWebhook(
  payload: object,
  secrets: string | string[],
  time: number,
): SignedDelivery {
  // The body is indented like Stripe's, so that a receiver that verifies re-serialised JSON fails here too.
  const body = JSON.stringify(payload, null, 2);
  const timestamp = toStripeSeconds(time);
  const signatures = [secrets]
    .flat()
    .map((secret) => `v1=${createHmac("sha256", secret).update(`${timestamp}.${body}`).digest("hex")}`);
  return {
    body,
    headers: {
      "content-type": "application/json; charset=utf-8",
      "stripe-signature": `t=${timestamp},${signatures.join(",")}`,
    },
  };
}

const TIMEOUT_MS = 10 * SECOND;

/** If there was no response, `status` is null and `error` has the reason. */
export type SandboxDeliveryAttempt = {
  url: string;
  ok: boolean;
  status: number | null;
  error: string | null;
};

export function isLoopback(url: string): boolean {
  if (!URL.canParse(url)) return false;
  const { protocol, hostname } = new URL(url);
  if (protocol !== "http:") return false;
  return (
    hostname === "localhost" || hostname === "[::1]" || (isIPv4(hostname) && hostname.startsWith("127."))
  );
}

/** Uses `node:http` because it never follows a redirect, which could lead off this machine. */
export function postSandboxWebhook(
  url: string,
  { body, headers }: SignedDelivery,
): Promise<SandboxDeliveryAttempt> {
  const failed = (error: string) => ({ url, ok: false, status: null, error });
  if (!isLoopback(url)) return Promise.resolve(failed("The sandbox sends only to http:// on loopback."));

  return new Promise((resolve) => {
    const outgoing = request(url, { method: "POST", headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
    outgoing.on("error", (error) => resolve(failed(error.message)));
    outgoing.on("response", (response) => {
      const status = response.statusCode ?? 0;
      response.on("close", () => resolve({ url, ok: status >= 200 && status < 300, status, error: null }));
      response.resume();
    });
    outgoing.end(body);
  });
}

/** Runs `work` on an interval, with no overlap. The returned function stops it and waits for it. */
export function runRepeatedly(work: () => Promise<unknown>, everyMs: number): () => Promise<void> {
  let running: Promise<unknown> | null = null;
  const timer = setInterval(() => {
    running ??= work().finally(() => {
      running = null;
    });
  }, everyMs).unref();

  return async () => {
    clearInterval(timer);
    await running;
  };
}
