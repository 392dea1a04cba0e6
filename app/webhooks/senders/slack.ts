import { z } from "zod";
import { parseJson } from "~/platform/json";
import {
  compareSignatures,
  digestOf,
  formatUnixSeconds,
  hmacOf,
  missingHeaderError,
  optionalTokenSchema,
  type Sender,
  verifyTimestamp,
} from "./sender";

const signatureOf = (timestamp: string, body: Buffer, secret: string) =>
  `v0=${hmacOf("sha256", secret, `v0:${timestamp}:`, body).toString("hex")}`;

const payloadSchema = z.object({
  type: optionalTokenSchema,
  event_id: optionalTokenSchema,
  event: z.object({ type: optionalTokenSchema }).optional().catch(undefined),
  command: optionalTokenSchema,
  challenge: z.string().optional().catch(undefined),
});

/** Events are JSON. A slash command is a form, and an interaction is JSON inside a form. */
function parsePayload(body: Buffer): z.infer<typeof payloadSchema> {
  const json = payloadSchema.safeParse(parseJson(body)).data;
  if (json) return json;
  const form = new URLSearchParams(body.toString());
  return (
    payloadSchema.safeParse(parseJson(form.get("payload") ?? "") ?? { command: form.get("command") }).data ??
    {}
  );
}

const TEXT = "text/plain; charset=utf-8";

/** Matches the request that Slack sends periodically to check the certificate of a slash command's URL. */
const SSL_CHECK = /^(token=\w*&)?ssl_check=1(&token=\w*)?$/;
const MAX_SSL_CHECK_BYTES = 200;

export const slack: Sender = {
  storedHeaders: [],
  replyToProbe: ({ body }) =>
    body.length <= MAX_SSL_CHECK_BYTES && SSL_CHECK.test(body.toString()) ? { type: TEXT, body: "" } : null,
  verify({ body, headers }, secrets, now) {
    const { "x-slack-signature": signature, "x-slack-request-timestamp": timestamp } = headers;
    if (!signature || !timestamp)
      return missingHeaderError(signature ? "X-Slack-Request-Timestamp" : "X-Slack-Signature");
    const expected = secrets.map((secret) => signatureOf(timestamp, body, secret));
    return compareSignatures([signature], expected) ?? verifyTimestamp(timestamp, now);
  },
  read({ body }) {
    const { event_id, event, type, command } = parsePayload(body);
    return [{ id: event_id ?? digestOf(body), type: event?.type ?? type ?? command ?? "event" }];
  },
  sign: ({ body }, secret, now) => ({
    "x-slack-request-timestamp": formatUnixSeconds(now),
    "x-slack-signature": signatureOf(formatUnixSeconds(now), body, secret),
  }),
  /**
   * Slack verifies a new URL by expecting its challenge back. Other replies are empty, because Slack would
   * show any text to the command's user.
   */
  reply({ body }) {
    const { type, challenge = "" } = parsePayload(body);
    return { type: TEXT, body: type === "url_verification" ? challenge : "" };
  },
};
