// The `mail`, `alerts` and `dunning` sections.
import { z } from "zod";
import { ALERT_KINDS, isMailbox } from "~/platform/outbox/notice";
import type { Flaw } from "./issues";
import { address, between, flag, listOf, oneOf, schedule, section, spelled, text } from "./values";

/** A variable can only hold text, so "a@example.com, b@example.com" is a list too. */
const mailboxes = z.preprocess(
  (value) => (typeof value === "string" ? value.split(/[,;]/).filter((part) => part.trim()) : value),
  listOf(text.refine(isMailbox, "must be email addresses, such as [ops@example.com]")),
);

const sender = text
  .transform((value) => {
    const [, name = "", address = value] = /^"?(.*?)"?\s*<([^<>]+)>$/.exec(value) ?? [];
    return { name, address: address.trim() };
  })
  .refine(({ address }) => isMailbox(address), 'must be an email address, or "Name <address>"');

export const mail = section({
  host: text.refine(
    (host) => /^([\w.-]+|[\da-f]*:[\da-f]*:[\da-f:]*)$/i.test(host),
    "must be a host name alone, such as smtp.example.com",
  ),
  port: z.preprocess(spelled, between(1, 65_535).int("must be a whole number")).default(587),
  tls: oneOf("starttls", "implicit", "none").optional(),
  user: text.optional(),
  password: text.optional(),
  from: sender,
  replyTo: sender.optional(),
});

export const alerts = section({
  slack: address.optional(),
  email: mailboxes.default([]),
  mute: listOf(oneOf(...ALERT_KINDS)).default([]),
  digest: section({ schedule: schedule.default("0 8 * * 1"), email: mailboxes.default([]) }).prefault({}),
});

export const dunning = section({
  enabled: flag.default(false),
  product: text.optional(),
  payUrl: address.optional(),
});

export type MailConfig = z.infer<typeof mail>;
type Sections = { mail?: MailConfig; alerts: z.infer<typeof alerts>; dunning: z.infer<typeof dunning> };

export function hasAlertChannel({ alerts: { slack, email, digest } }: Sections): boolean {
  return slack !== undefined || email.length > 0 || digest.email.length > 0;
}

export function* flawsInMail({ mail, alerts, dunning }: Sections): Generator<Flaw> {
  const needing = {
    "alerts.email": alerts.email.length > 0,
    "alerts.digest.email": alerts.digest.email.length > 0,
    "dunning.enabled": dunning.enabled,
  };
  for (const [name, needs] of Object.entries(needing)) {
    if (needs && !mail)
      yield {
        path: name.split("."),
        message: `${name} needs a mail section, with a host and a from address.`,
      };
  }
  if (mail && (mail.user === undefined) !== (mail.password === undefined))
    yield { path: ["mail"], message: "mail.user and mail.password go together: give both or neither." };
}
