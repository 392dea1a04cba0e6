import { createTransport } from "nodemailer";
import { z } from "zod";
import { MINUTE } from "~/model/time";
import type { MailConfig } from "~/platform/config/alerts";
import { errorMessage } from "~/platform/errors";
import { fromJson } from "~db/json";
import { type Channel, MESSAGE_BACKOFF, SEND_TIMEOUT_MS, type SendResult } from "./channel";
import { toSingleLine } from "./notice";

/** A plain-text mail. There is no HTML part, so its content cannot inject markup. */
export type Mail = { to: string[]; subject: string; text: string };

export const NO_MAIL = { closed: "There is no mail section in the config." };

/** A server may scan a mail before it responds. Timing out then would send a duplicate on every retry. */
const RESPONSE_TIMEOUT_MS = 2 * MINUTE;
const IMPLICIT_TLS_PORT = 465;
const LOOPBACK = ["127.0.0.1", "::1", "localhost"];

const smtpError = z.object({
  code: z.string().optional(),
  command: z.string().optional(),
  responseCode: z.number().optional(),
});

export const mailChannel: Channel = {
  backoff: MESSAGE_BACKOFF,
  batchSize: 4,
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

/** Makes one attempt to send a mail. `id` goes into the Message-ID, so that a mailbox can drop duplicates. */
export async function sendMail(
  config: MailConfig,
  id: string,
  { to, subject, text }: Mail,
): Promise<SendResult> {
  const startedAt = performance.now();
  const elapsedMs = () => Math.round(performance.now() - startedAt);
  const { from, replyTo } = config;
  try {
    const { response = "", rejected = [] } = await createSmtpTransport(config).sendMail({
      from,
      replyTo,
      to: to.map((address) => ({ name: "", address })),
      subject: toSingleLine(subject),
      text,
      messageId: `<${id}@${from.address.split("@").at(-1)}>`,
      headers: { "Auto-Submitted": "auto-generated" },
    });
    const rejectedNote = rejected.length > 0 ? ` Refused: ${rejected.join(", ")}.` : "";
    return { status: 250, duration_ms: elapsedMs(), failure: null, answer: response.slice(4) + rejectedNote };
  } catch (error) {
    const { code, command, responseCode: status = null } = smtpError.safeParse(error).data ?? {};
    const connectionFailure = code === "ETIMEDOUT" ? "timeout" : "unreachable";
    // Only a rejected recipient is permanent. A wrong password is also a 5xx, but it can be fixed before the
    // next attempt.
    const final = command === "RCPT TO" && status !== null && status >= 500;
    return {
      status,
      duration_ms: elapsedMs(),
      failure: status ? "refused" : connectionFailure,
      answer: errorMessage(error),
      final,
    };
  }
}

/** Returns the TLS mode. Mail to another machine is unencrypted only if the config asks for that. */
export function tlsOf({ host, port, tls }: MailConfig): NonNullable<MailConfig["tls"]> {
  if (tls) return tls;
  if (port === IMPLICIT_TLS_PORT) return "implicit";
  return LOOPBACK.includes(host) ? "none" : "starttls";
}

function createSmtpTransport(config: MailConfig) {
  const { host, port, user, password } = config;
  const tls = tlsOf(config);
  return createTransport({
    host,
    port,
    secure: tls === "implicit",
    requireTLS: tls === "starttls",
    ignoreTLS: tls === "none",
    auth: user === undefined ? undefined : { user, pass: password },
    dnsTimeout: SEND_TIMEOUT_MS,
    connectionTimeout: SEND_TIMEOUT_MS,
    greetingTimeout: SEND_TIMEOUT_MS,
    socketTimeout: RESPONSE_TIMEOUT_MS,
    disableFileAccess: true,
    disableUrlAccess: true,
  });
}
