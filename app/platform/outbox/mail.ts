import { createTransport } from "nodemailer";
import { z } from "zod";
import type { MailConfig } from "~/platform/config/alerts";
import { oneLine } from "./notice";
import { messageOf } from "~/model/refusal";
import { MINUTE } from "~/model/time";
import { fromJson } from "~db/json";
import { type Answer, type Channel, MESSAGE_BACKOFF, TIMEOUT_MS } from "~/outbox/channel";

/** There is no HTML part, so nothing in it can be markup. */
export type Mail = { to: string[]; subject: string; text: string };

export const NO_MAIL = { closed: "There is no mail section in the config." };

/** A server may scan a mail before it answers. Giving up then would send the reader a copy at each attempt. */
const ANSWER_TIMEOUT_MS = 2 * MINUTE;
const IMPLICIT_TLS_PORT = 465;
const LOOPBACK = ["127.0.0.1", "::1", "localhost"];

const smtpError = z.object({
  code: z.string().optional(),
  command: z.string().optional(),
  responseCode: z.number().optional(),
});

export const mailChannel: Channel = {
  backoff: MESSAGE_BACKOFF,
  atOnce: 4,
  async open({ config: { mail } }) {
    if (!mail) return NO_MAIL;
    return {
      send: async ({ id, body }) =>
        body === null
          ? { withdrawn: "Its text is no longer kept." }
          : sendMail(mail, id, fromJson<Mail>(body)),
    };
  },
};

/** One attempt. `id` is in the Message-ID, so that a mailbox can drop a repeat. */
export async function sendMail(config: MailConfig, id: string, { to, subject, text }: Mail): Promise<Answer> {
  const began = performance.now();
  const took = () => Math.round(performance.now() - began);
  const { from, replyTo } = config;
  try {
    const { response = "", rejected = [] } = await transportFor(config).sendMail({
      from,
      replyTo,
      to: to.map((address) => ({ name: "", address })),
      subject: oneLine(subject),
      text,
      messageId: `<${id}@${from.address.split("@").at(-1)}>`,
      headers: { "Auto-Submitted": "auto-generated" },
    });
    const refused = rejected.length > 0 ? ` Refused: ${rejected.join(", ")}.` : "";
    return { status: 250, duration_ms: took(), failure: null, answer: response.slice(4) + refused };
  } catch (error) {
    const { code, command, responseCode: status = null } = smtpError.safeParse(error).data ?? {};
    const silence = code === "ETIMEDOUT" ? "timeout" : "unreachable";
    // A wrong password is a 5xx too, but that one can be put right before the next attempt.
    const final = command === "RCPT TO" && status !== null && status >= 500;
    return {
      status,
      duration_ms: took(),
      failure: status ? "refused" : silence,
      answer: messageOf(error),
      final,
    };
  }
}

/** Mail leaves this machine in the clear only if the config says so. */
export function tlsOf({ host, port, tls }: MailConfig): NonNullable<MailConfig["tls"]> {
  if (tls) return tls;
  if (port === IMPLICIT_TLS_PORT) return "implicit";
  return LOOPBACK.includes(host) ? "none" : "starttls";
}

function transportFor(config: MailConfig) {
  const { host, port, user, password } = config;
  const tls = tlsOf(config);
  return createTransport({
    host,
    port,
    secure: tls === "implicit",
    requireTLS: tls === "starttls",
    ignoreTLS: tls === "none",
    auth: user === undefined ? undefined : { user, pass: password },
    dnsTimeout: TIMEOUT_MS,
    connectionTimeout: TIMEOUT_MS,
    greetingTimeout: TIMEOUT_MS,
    socketTimeout: ANSWER_TIMEOUT_MS,
    disableFileAccess: true,
    disableUrlAccess: true,
  });
}
