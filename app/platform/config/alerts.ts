// Schemas for the `mail`, `alerts`, `dunning` and `statements` sections of paidup.yaml.
import { z } from "zod";
import { ALERT_KINDS, isMailbox } from "~/platform/outbox/notice";
import type { ConfigIssue } from "./issues";
import {
  coerceScalar,
  configBoolean,
  configEnum,
  configList,
  configSchedule,
  configSection,
  configString,
  configUrl,
  numberBetween,
} from "./values";

/** An environment variable holds only a string, so "a@example.com, b@example.com" is a list too. */
const mailboxListSchema = z.preprocess(
  (value) => (typeof value === "string" ? value.split(/[,;]/).filter((part) => part.trim()) : value),
  configList(configString.refine(isMailbox, "must be email addresses, such as [ops@example.com]")),
);

const senderSchema = configString
  .transform((value) => {
    const [, name = "", address = value] = /^"?(.*?)"?\s*<([^<>]+)>$/.exec(value) ?? [];
    return { name, address: address.trim() };
  })
  .refine(({ address }) => isMailbox(address), 'must be an email address, or "Name <address>"');

export const mailConfigSchema = configSection({
  host: configString.refine(
    (host) => /^([\w.-]+|[\da-f]*:[\da-f]*:[\da-f:]*)$/i.test(host),
    "must be a host name alone, such as smtp.example.com",
  ),
  port: z.preprocess(coerceScalar, numberBetween(1, 65_535).int("must be a whole number")).default(587),
  tls: configEnum("starttls", "implicit", "none").optional(),
  user: configString.optional(),
  password: configString.optional(),
  from: senderSchema,
  replyTo: senderSchema.optional(),
});

export const alertsConfigSchema = configSection({
  slack: configUrl.optional(),
  email: mailboxListSchema.default([]),
  mute: configList(configEnum(...ALERT_KINDS)).default([]),
  digest: configSection({
    schedule: configSchedule.default("0 8 * * 1"),
    email: mailboxListSchema.default([]),
  }).prefault({}),
});

export const dunningConfigSchema = configSection({
  enabled: configBoolean.default(false),
  product: configString.optional(),
  payUrl: configUrl.optional(),
});

export const statementsConfigSchema = configSection({ email: mailboxListSchema.default([]) });

export type MailConfig = z.infer<typeof mailConfigSchema>;
type Sections = {
  mail?: MailConfig;
  alerts: z.infer<typeof alertsConfigSchema>;
  dunning: z.infer<typeof dunningConfigSchema>;
  statements: z.infer<typeof statementsConfigSchema>;
};

export function hasAlertChannel({ alerts: { slack, email, digest } }: Sections): boolean {
  return slack !== undefined || email.length > 0 || digest.email.length > 0;
}

export function* validateMailConfig({ mail, alerts, dunning, statements }: Sections): Generator<ConfigIssue> {
  const needsMailByKey = {
    "alerts.email": alerts.email.length > 0,
    "alerts.digest.email": alerts.digest.email.length > 0,
    "dunning.enabled": dunning.enabled,
    "statements.email": statements.email.length > 0,
  };
  for (const [name, needsMail] of Object.entries(needsMailByKey)) {
    if (needsMail && !mail)
      yield {
        path: name.split("."),
        message: `${name} needs a mail section, with a host and a from address.`,
      };
  }
  if (mail && (mail.user === undefined) !== (mail.password === undefined))
    yield { path: ["mail"], message: "mail.user and mail.password go together: give both or neither." };
}
