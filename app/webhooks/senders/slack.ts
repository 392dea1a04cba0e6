import { z } from "zod";
import {
  digestOf,
  flawInTime,
  hmacOf,
  mismatch,
  missing,
  parseJson,
  type Sender,
  secondsOf,
  word,
} from "~/senders/sender";

const signatureOf = (timestamp: string, body: Buffer, secret: string) =>
  `v0=${hmacOf("sha256", secret, `v0:${timestamp}:`, body).toString("hex")}`;

const payloadSchema = z.object({
  type: word,
  event_id: word,
  event: z.object({ type: word }).optional().catch(undefined),
  command: word,
  challenge: z.string().optional().catch(undefined),
});

/** Events are JSON. A slash command is a form, and an interaction is JSON inside a form. */
function payloadOf(body: Buffer): z.infer<typeof payloadSchema> {
  const json = payloadSchema.safeParse(parseJson(body)).data;
  if (json) return json;
  const form = new URLSearchParams(body.toString());
  return (
    payloadSchema.safeParse(parseJson(form.get("payload") ?? "") ?? { command: form.get("command") }).data ??
    {}
  );
}

const TEXT = "text/plain; charset=utf-8";

/** Slack tries the certificate of a command's address now and then. */
const SSL_CHECK = /^(token=\w*&)?ssl_check=1(&token=\w*)?$/;
const MAX_SSL_CHECK_BYTES = 200;

export const slack: Sender = {
  keptHeaders: [],
  answerProbe: ({ body }) =>
    body.length <= MAX_SSL_CHECK_BYTES && SSL_CHECK.test(body.toString()) ? { type: TEXT, body: "" } : null,
  verify({ body, headers }, secrets, now) {
    const { "x-slack-signature": given, "x-slack-request-timestamp": timestamp } = headers;
    if (!given || !timestamp) return missing(given ? "X-Slack-Request-Timestamp" : "X-Slack-Signature");
    const expected = secrets.map((secret) => signatureOf(timestamp, body, secret));
    return mismatch([given], expected) ?? flawInTime(timestamp, now);
  },
  read({ body }) {
    const { event_id, event, type, command } = payloadOf(body);
    return [{ id: event_id ?? digestOf(body), type: event?.type ?? type ?? command ?? "event" }];
  },
  sign: ({ body }, secret, now) => ({
    "x-slack-request-timestamp": secondsOf(now),
    "x-slack-signature": signatureOf(secondsOf(now), body, secret),
  }),
  /** Slack checks a new address by asking for its challenge back. Any other text would be shown to a command's user. */
  reply({ body }) {
    const { type, challenge = "" } = payloadOf(body);
    return { type: TEXT, body: type === "url_verification" ? challenge : "" };
  },
};
