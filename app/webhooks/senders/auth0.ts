import { z } from "zod";
import { parseJson } from "~/platform/json";
import { isEqualInConstantTime } from "~/platform/tokens";
import { digestOf, missingHeaderError, optionalTokenSchema, type Sender, type SentEvent } from "./sender";

const MAX_LOGS_PER_BATCH = 1000;

const logSchema = z.object({
  log_id: optionalTokenSchema,
  data: z.object({ log_id: optionalTokenSchema, type: optionalTokenSchema }).optional().catch(undefined),
});

const stripBearer = (header: string) => header.replace(/^Bearer +/i, "");

/**
 * Splits a body into logs. Auth0 sends a JSON array, a single object or JSON lines, and each log is stored in
 * the format that it arrived in.
 */
function parseLogs(body: Buffer): { json: unknown; text(): string }[] {
  const whole = parseJson(body);
  if (Array.isArray(whole)) return whole.map((json) => ({ json, text: () => JSON.stringify([json]) }));
  const texts =
    whole === undefined
      ? body
          .toString()
          .split("\n")
          .filter((line) => line.trim())
      : [body.toString()];
  return texts.map((text) => ({ json: parseJson(text), text: () => text }));
}

/** Auth0 log streams do not sign requests. They send the configured token in the Authorization header. */
export const auth0: Sender = {
  storedHeaders: [],
  verify({ headers: { authorization } }, secrets) {
    if (!authorization) return missingHeaderError("Authorization");
    if (secrets.some((secret) => isEqualInConstantTime(stripBearer(authorization), stripBearer(secret))))
      return null;
    return { refusal: "wrong_signature", message: "The Authorization header is not the stream's token." };
  },
  read({ body }) {
    const logs = parseLogs(body);
    if (logs.length > MAX_LOGS_PER_BATCH) return `The batch has more than ${MAX_LOGS_PER_BATCH} logs.`;
    const events: SentEvent[] = [];
    for (const [index, { json, text }] of logs.entries()) {
      const log = logSchema.safeParse(json).data;
      if (!log) return `Log ${index + 1} of the batch is not a JSON object.`;
      const logBody = Buffer.from(text());
      events.push({
        id: log.log_id ?? log.data?.log_id ?? digestOf(logBody),
        type: log.data?.type ?? "log",
        body: logBody,
      });
    }
    return events;
  },
  sign: (_incoming, secret) => ({ authorization: secret }),
};
