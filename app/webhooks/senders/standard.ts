// Standard Webhooks, which is also how PaidUp signs its own.

import {
  flawInTime,
  hmacOf,
  type Incoming,
  mismatch,
  missing,
  type Sender,
  secondsOf,
  typeIn,
} from "~/senders/sender";

function signatureOf(id: string, timestamp: string, body: Buffer, secret: string): string {
  const key = Buffer.from(secret.replace(/^whsec_/, ""), "base64");
  return `v1,${hmacOf("sha256", key, `${id}.${timestamp}.`, body).toString("base64")}`;
}

/** With several secrets, a receiver that knows any one of them accepts it. */
export function standardHeaders(
  id: string,
  body: Buffer,
  secrets: string[],
  now: number,
  prefix = "webhook",
) {
  const timestamp = secondsOf(now);
  return {
    [`${prefix}-id`]: id,
    [`${prefix}-timestamp`]: timestamp,
    [`${prefix}-signature`]: secrets.map((secret) => signatureOf(id, timestamp, body, secret)).join(" "),
  };
}

/** Senders that use Svix, where the scheme comes from, begin the same headers with its name. */
const prefixOf = ({ headers }: Incoming) =>
  headers["svix-id"] && !headers["webhook-id"] ? "svix" : "webhook";
const header = (incoming: Incoming, name: string) => incoming.headers[`${prefixOf(incoming)}-${name}`] ?? "";

export const standard: Sender = {
  keptHeaders: ["webhook-id", "svix-id"],
  verify(incoming, secrets, now) {
    const lacking = ["signature", "id", "timestamp"].find((name) => !header(incoming, name));
    if (lacking) return missing(`webhook-${lacking}`);
    const [id, timestamp] = [header(incoming, "id"), header(incoming, "timestamp")];
    const expected = secrets.map((secret) => signatureOf(id, timestamp, incoming.body, secret));
    return mismatch(header(incoming, "signature").split(" "), expected) ?? flawInTime(timestamp, now);
  },
  read: (incoming) => [{ id: header(incoming, "id"), type: typeIn(incoming.body) }],
  sign: (incoming, secret, now) =>
    standardHeaders(header(incoming, "id"), incoming.body, [secret], now, prefixOf(incoming)),
};
