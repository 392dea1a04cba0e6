// The interface that each webhook sender implements, and helpers that the senders share.

import { createHmac } from "node:crypto";
import { z } from "zod";
import { SECOND } from "~/model/time";
import { parseJson } from "~/platform/json";
import { isEqualInConstantTime, sha256Hex } from "~/platform/tokens";
import { type SignatureError, verifySignatureAge } from "~/stripe/signature";

/** `url` is the public URL that the request was sent to, including its query. Header names are lower case. */
export type IncomingWebhook = { body: Buffer; headers: Record<string, string>; url: string };

/** `id` stays the same when the sender retries the event. `body` is set if the event is part of a batch. */
export type SentEvent = { id: string; type: string; body?: Buffer };

/** A query string is stored as this pseudo-header. It is not a valid header name, so it cannot clash. */
export const STORED_QUERY_HEADER = "(query)";

export type SenderReply = { type: string; body: string };

export type Sender = {
  /** The headers that are stored and relayed with each event. Never list a header that holds a secret. */
  storedHeaders: string[];
  /** Set if the sender puts data in the URL, so that the query string is stored and relayed too. */
  storesQuery?: true;
  /** The reply to an unsigned, empty probe, or null for any other request. Probes are not stored. */
  replyToProbe?(incoming: IncomingWebhook): SenderReply | null;
  /** Returns null if the request is authentic under any of the secrets. */
  verify(incoming: IncomingWebhook, secrets: string[], now: number): SignatureError | null;
  /** Returns the events in a verified delivery, or an error message. */
  read(incoming: IncomingWebhook): SentEvent[] | string;
  /** The signature headers that the sender would set, so that the app accepts a relayed event as it is. */
  sign(incoming: IncomingWebhook, secret: string, now: number): Record<string, string>;
  /** Builds the response for a sender that needs more than a 200. */
  reply?(incoming: IncomingWebhook): SenderReply;
};

/** A SHA-256 of the parts. It is the event id if the sender gives none, so equal content is one event. */
export const digestOf = (...parts: (Buffer | string)[]) =>
  sha256Hex(Buffer.concat(parts.map((part) => Buffer.from(part))));

export function hmacOf(algorithm: string, key: Buffer | string, ...parts: (Buffer | string)[]): Buffer {
  const hmac = createHmac(algorithm, key);
  for (const part of parts) hmac.update(part);
  return hmac.digest();
}

export const formatUnixSeconds = (now: number) => String(Math.floor(now / SECOND));

export function missingHeaderError(header: string): SignatureError {
  return { refusal: "no_signature", message: `The request has no ${header} header.` };
}

/** Returns null if any received signature equals an expected one. */
export function compareSignatures(
  received: string[],
  expected: string[],
  hint = "the body changed on the way",
): SignatureError | null {
  if (received.some((signature) => expected.some((candidate) => isEqualInConstantTime(signature, candidate))))
    return null;
  return {
    refusal: "wrong_signature",
    message: `The signature does not match: the secret is wrong, or ${hint}.`,
  };
}

/** Checks that a timestamp is well formed and recent. Call this only once its signature has matched. */
export function verifyTimestamp(timestamp: string, now: number): SignatureError | null {
  if (/^\d{1,12}$/.test(timestamp)) return verifySignatureAge(Number(timestamp), now);
  return { refusal: "malformed_signature", message: "The timestamp is not a number of seconds since 1970." };
}

/** A short string with no spaces, or an integer as a string. Any other value parses as undefined. */
export const optionalTokenSchema = z
  .union([z.string(), z.int().transform(String)])
  .pipe(z.string().regex(/^[!-~]{1,200}$/))
  .optional()
  .catch(undefined);

/** Returns the event type from the fields that most senders use for it. */
export function parseEventType(body: Buffer): string {
  const { type, event, event_type } =
    z
      .object({ type: optionalTokenSchema, event: optionalTokenSchema, event_type: optionalTokenSchema })
      .safeParse(parseJson(body)).data ?? {};
  return type ?? event_type ?? event ?? "event";
}
