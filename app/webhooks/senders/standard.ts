// The Standard Webhooks signature scheme. PaidUp also signs its outbound webhooks with it.

import {
  compareSignatures,
  formatUnixSeconds,
  hmacOf,
  type IncomingWebhook,
  missingHeaderError,
  parseEventType,
  type Sender,
  verifyTimestamp,
} from "./sender";

function signatureOf(id: string, timestamp: string, body: Buffer, secret: string): string {
  const key = Buffer.from(secret.replace(/^whsec_/, ""), "base64");
  return `v1,${hmacOf("sha256", key, `${id}.${timestamp}.`, body).toString("base64")}`;
}

/** Builds one signature per secret, so that a receiver with any of the secrets accepts the message. */
export function standardHeaders(
  id: string,
  body: Buffer,
  secrets: string[],
  now: number,
  prefix = "webhook",
) {
  const timestamp = formatUnixSeconds(now);
  return {
    [`${prefix}-id`]: id,
    [`${prefix}-timestamp`]: timestamp,
    [`${prefix}-signature`]: secrets.map((secret) => signatureOf(id, timestamp, body, secret)).join(" "),
  };
}

/** The scheme comes from Svix, whose senders prefix the same headers with `svix` instead of `webhook`. */
const prefixOf = ({ headers }: IncomingWebhook) =>
  headers["svix-id"] && !headers["webhook-id"] ? "svix" : "webhook";
const header = (incoming: IncomingWebhook, name: string) =>
  incoming.headers[`${prefixOf(incoming)}-${name}`] ?? "";

export const standard: Sender = {
  storedHeaders: ["webhook-id", "svix-id"],
  verify(incoming, secrets, now) {
    const absentHeader = ["signature", "id", "timestamp"].find((name) => !header(incoming, name));
    if (absentHeader) return missingHeaderError(`webhook-${absentHeader}`);
    const [id, timestamp] = [header(incoming, "id"), header(incoming, "timestamp")];
    const expected = secrets.map((secret) => signatureOf(id, timestamp, incoming.body, secret));
    return (
      compareSignatures(header(incoming, "signature").split(" "), expected) ?? verifyTimestamp(timestamp, now)
    );
  },
  read: (incoming) => [{ id: header(incoming, "id"), type: parseEventType(incoming.body) }],
  sign: (incoming, secret, now) =>
    standardHeaders(header(incoming, "id"), incoming.body, [secret], now, prefixOf(incoming)),
};
