import { z } from "zod";
import { formatCount } from "~/model/text";
import { MINUTE } from "~/model/time";
import type { MailConfig } from "~/platform/config/alerts";
import { errorMessage } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { fromJson, toJson } from "~db/json";
import { type Channel, MESSAGE_BACKOFF, SEND_TIMEOUT_MS, type SendResult } from "./channel";
import { type Message, setMessageBody } from "./messages";
import { toSingleLine } from "./notice";

/** A plain-text mail. There is no HTML part, so its content cannot inject markup. */
export type Mail = {
  to: string[];
  subject: string;
  text: string;
  /** Set while only some recipients have the mail. The next attempt goes to these others alone. */
  refused?: string[];
  /** Attachments are made when the mail is sent, so that the outbox does not store them. */
  hasAttachments?: true;
};

export type MailAttachment = { filename: string; contentType: string; content: string };
type AttachmentLoader = (services: Services, message: Message) => Promise<MailAttachment[]>;

export const NO_MAIL = { closed: "There is no mail section in the config." };

/** A server may scan a mail before it responds. Timing out then would send a duplicate on every retry. */
const RESPONSE_TIMEOUT_MS = 2 * MINUTE;
const IMPLICIT_TLS_PORT = 465;
const LOOPBACK = ["127.0.0.1", "::1", "localhost"];

/** Old servers send 552 for too many recipients, which RFC 5321 says to treat as temporary. */
const TOO_MANY_RECIPIENTS = 552;

const refusalSchema = z.object({
  recipient: z.string(),
  response: z.string(),
  responseCode: z.number().optional(),
});
type Refusal = z.infer<typeof refusalSchema>;

/** What nodemailer reports, in a result or an error. */
const smtpReport = z.object({
  code: z.string().optional(),
  responseCode: z.number().optional(),
  rejectedErrors: z.array(refusalSchema).optional(),
});

export const mailChannel = (loadAttachments: AttachmentLoader): Channel => ({
  backoff: MESSAGE_BACKOFF,
  batchSize: 4,
  async open(services) {
    const { config } = services;
    if (!config.mail) return NO_MAIL;
    const server = config.mail;
    const changedMails = new Map<string, Mail>();
    return {
      async send(message) {
        const { id, body } = message;
        if (body === null) return { withdrawn: "Its text is no longer kept." };
        const mail = fromJson<Mail>(body);
        const attachments = mail.hasAttachments ? await loadAttachments(services, message) : [];
        const { refused, ...result } = await sendMail(server, id, mail, attachments);
        // Once everyone has the mail the list is removed, so that a replay goes to everyone again.
        if (refused || (mail.refused && !result.failure)) changedMails.set(id, { ...mail, refused });
        return result;
      },
      async afterAttempt(tx, { id }) {
        const mail = changedMails.get(id);
        if (mail) await setMessageBody(tx, id, toJson(mail));
      },
    };
  },
});

/**
 * Makes one attempt to send a mail. `id` goes into the Message-ID, so that a mailbox can drop duplicates. If
 * the server takes the mail for only some recipients, the attempt fails and `refused` lists the others.
 */
export async function sendMail(
  config: MailConfig,
  id: string,
  { to, subject, text, refused = to }: Mail,
  attachments: MailAttachment[] = [],
): Promise<SendResult & Pick<Mail, "refused">> {
  const startedAt = performance.now();
  const elapsedMs = () => Math.round(performance.now() - startedAt);
  const toAddresses = (list: string[]) => list.map((address) => ({ name: "", address }));
  const { from, replyTo } = config;
  try {
    const transport = await createSmtpTransport(config);
    const sent = await transport.sendMail({
      from,
      replyTo,
      to: toAddresses(to),
      envelope: { from: from.address, to: toAddresses(refused) },
      subject: toSingleLine(subject),
      text,
      attachments,
      messageId: `<${id}@${from.address.split("@").at(-1)}>`,
      headers: { "Auto-Submitted": "auto-generated" },
    });
    const { rejectedErrors: refusals = [] } = smtpReport.parse(sent);
    if (refusals.length === 0)
      return { status: 250, duration_ms: elapsedMs(), failure: null, answer: sent.response?.slice(4) ?? "" };

    const result = describeRefusals(refusals, to.length);
    return {
      ...result,
      duration_ms: elapsedMs(),
      final: result.final && refusals.every(({ responseCode }) => responseCode !== TOO_MANY_RECIPIENTS),
      refused: refusals.map(({ recipient }) => recipient),
    };
  } catch (error) {
    const { code, responseCode: status = null, rejectedErrors = [] } = smtpReport.safeParse(error).data ?? {};
    if (rejectedErrors.length > 0)
      return { ...describeRefusals(rejectedErrors, to.length), duration_ms: elapsedMs() };
    const connectionFailure = code === "ETIMEDOUT" ? "timeout" : "unreachable";
    return {
      status,
      duration_ms: elapsedMs(),
      failure: status ? "refused" : connectionFailure,
      answer: errorMessage(error),
    };
  }
}

/** Only a refused recipient is permanent. A wrong password is also a 5xx, but it can be put right in time. */
function describeRefusals(refusals: Refusal[], recipients: number): Omit<SendResult, "duration_ms"> {
  const temporary = refusals.find(({ responseCode = 0 }) => responseCode < 500);
  const reasons = refusals.map(({ recipient, response }) => `${recipient} (${response})`).join(", ");
  const others = recipients - refusals.length;
  const taken = others > 0 ? `Sent to ${others} of ${formatCount(recipients, "recipient")}. ` : "";
  return {
    status: (temporary ?? refusals[0])?.responseCode ?? null,
    failure: "refused",
    answer: `${taken}The server refused ${reasons}.`,
    final: !temporary,
  };
}

/** Returns the TLS mode. Mail to another machine is unencrypted only if the config asks for that. */
export function tlsOf({ host, port, tls }: MailConfig): NonNullable<MailConfig["tls"]> {
  if (tls) return tls;
  if (port === IMPLICIT_TLS_PORT) return "implicit";
  return LOOPBACK.includes(host) ? "none" : "starttls";
}

async function createSmtpTransport(config: MailConfig) {
  const { createTransport } = await import("nodemailer");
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
