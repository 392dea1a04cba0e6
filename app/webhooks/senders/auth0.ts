import { z } from "zod";
import { digestOf, isSame, missing, parseJson, type Sender, type SentEvent, word } from "~/senders/sender";

export const MAX_LOGS_AT_ONCE = 1000;

const logSchema = z.object({
  log_id: word,
  data: z.object({ log_id: word, type: word }).optional().catch(undefined),
});

const tokenIn = (header: string) => header.replace(/^Bearer +/i, "");

/** A stream sends an array, one object, or one a line. Each log is kept in the format that it came in. */
function logsIn(body: Buffer): { json: unknown; text(): string }[] {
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

/** A log stream signs nothing. It sends the token that it was given, as the Authorization header. */
export const auth0: Sender = {
  keptHeaders: [],
  verify({ headers: { authorization } }, secrets) {
    if (!authorization) return missing("Authorization");
    if (secrets.some((secret) => isSame(tokenIn(authorization), tokenIn(secret)))) return null;
    return { refusal: "wrong_signature", message: "The Authorization header is not the stream's token." };
  },
  read({ body }) {
    const logs = logsIn(body);
    if (logs.length > MAX_LOGS_AT_ONCE) return `The batch has more than ${MAX_LOGS_AT_ONCE} logs.`;
    const events: SentEvent[] = [];
    for (const [index, { json, text }] of logs.entries()) {
      const log = logSchema.safeParse(json).data;
      if (!log) return `Log ${index + 1} of the batch is not a JSON object.`;
      const own = Buffer.from(text());
      events.push({
        id: log.log_id ?? log.data?.log_id ?? digestOf(own),
        type: log.data?.type ?? "log",
        body: own,
      });
    }
    return events;
  },
  sign: (_incoming, secret) => ({ authorization: secret }),
};
