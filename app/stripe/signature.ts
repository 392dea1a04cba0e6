import { createHmac, timingSafeEqual } from "node:crypto";
import { SECOND } from "~/model/time";

export const TOLERANCE_SECONDS = 300;

export type SignatureError = {
  refusal: "no_signature" | "malformed_signature" | "wrong_signature" | "stale_signature";
  message: string;
};

/**
 * Returns null if one of the secrets signed these exact bytes within the tolerance, and the error otherwise.
 * The SDK's own check is not used because it verifies decoded text rather than bytes, and distinguishes its
 * errors only by message.
 */
export function verifySignature(
  body: Buffer,
  header: string | undefined,
  secrets: string[],
  now: number,
): SignatureError | null {
  if (!header) return { refusal: "no_signature", message: "The request has no Stripe-Signature header." };

  const fields = header.split(",").map((field) => field.trim().split("="));
  const valuesOf = (name: string) =>
    fields.filter(([key, value]) => key === name && value).map(([, value = ""]) => value);
  const [timestamp = ""] = valuesOf("t");
  const signatures = valuesOf("v1").map((signature) => Buffer.from(signature));
  if (!/^\d{1,12}$/.test(timestamp) || signatures.length === 0) {
    const message = "The Stripe-Signature header lacks a timestamp or a v1 signature.";
    return { refusal: "malformed_signature", message };
  }

  const matches = secrets.some((secret) => {
    const expected = Buffer.from(computeSignature(body, secret, timestamp));
    return signatures.some((given) => given.length === expected.length && timingSafeEqual(given, expected));
  });
  if (!matches) {
    const message =
      "The signature does not match: the signing secret is wrong, or the body changed on the way.";
    return { refusal: "wrong_signature", message };
  }

  return verifySignatureAge(Number(timestamp), now);
}

/** Returns null if the signature's time is within the tolerance. An old signature may be a replay attack. */
export function verifySignatureAge(signedAtSeconds: number, now: number): SignatureError | null {
  const age = Math.floor(now / SECOND) - signedAtSeconds;
  if (Math.abs(age) <= TOLERANCE_SECONDS) return null;
  const when = `${Math.abs(age)} seconds ${age > 0 ? "ago" : "in the future"}`;
  const message = `It was signed ${when}, and ${TOLERANCE_SECONDS} are allowed: check this server's clock.`;
  return { refusal: "stale_signature", message };
}

/** Builds a `Stripe-Signature` header that Stripe's own libraries accept. Each attempt needs a new header. */
export function buildSignatureHeader(body: Buffer, secret: string, now: number): string {
  const timestamp = String(Math.floor(now / SECOND));
  return `t=${timestamp},v1=${computeSignature(body, secret, timestamp)}`;
}

function computeSignature(body: Buffer, secret: string, timestamp: string): string {
  return createHmac("sha256", secret).update(`${timestamp}.`).update(body).digest("hex");
}
