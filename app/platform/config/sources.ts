// The `sources` section of paidup.yaml: webhook senders other than Stripe.
import { z } from "zod";
import { STRIPE } from "~/platform/outbox/types";
import type { ConfigIssue } from "./issues";
import { configEnum, configList, configSection, configString, configStringList, configUrl } from "./values";

const headerName = configString
  .refine((name) => /^[\w-]+$/.test(name), "must be a header's name, such as X-Signature")
  .transform((name) => name.toLowerCase());
const header = headerName.optional();

const CONNECTION_HEADERS = /^(host|connection|keep-alive|content-length|transfer-encoding|upgrade|expect)$/;

const hmacOptions = {
  header,
  algorithm: configEnum("sha1", "sha256", "sha384", "sha512").optional(),
  encoding: configEnum("hex", "base64", "base64url").optional(),
  prefix: z.string("must be text").optional(),
  timestampHeader: header,
  signs: configString
    .refine((form) => form.endsWith("{body}"), 'must end with {body}, as in "{timestamp}.{body}"')
    .optional(),
  idHeader: header,
  typeHeader: header,
  keepHeaders: configList(
    headerName.refine(
      (name) => !CONNECTION_HEADERS.test(name),
      "belongs to the connection, and cannot be relayed",
    ),
  ).optional(),
};

const sourceConfigSchema = configSection({
  type: configEnum("github", "slack", "twilio", "auth0", "standard", "hmac"),
  secret: configStringList.refine((secrets) => secrets.length > 0, "must not be empty"),
  relay: configSection({ url: configUrl, secret: configString.optional() }).optional(),
  ...hmacOptions,
});

export const sourcesConfigSchema = z.record(z.string(), sourceConfigSchema, "must be a set of names");

export type SourceConfig = z.infer<typeof sourceConfigSchema>;

export const STANDARD_SECRET = /^(whsec_)?[A-Za-z\d+/]{16,}={0,2}$/;

export function* validateSources(all: Record<string, SourceConfig>): Generator<ConfigIssue> {
  for (const [name, config] of Object.entries(all)) {
    const issue = (key: string, message: string) => ({
      path: ["sources", name, key],
      message: `sources.${name}.${key} ${message}.`,
    });
    if (!/^[a-z\d][\w-]{0,39}$/i.test(name) || name.toLowerCase() === STRIPE) {
      const rule = 'it is part of an address, so use up to 40 letters, digits, _ and -, and not "stripe"';
      yield { path: ["sources", name], message: `"${name}" cannot name a source: ${rule}.` };
    }

    const hmacOnlyKey = Object.keys(config).find((key) => Object.hasOwn(hmacOptions, key));
    if (config.type !== "hmac" && hmacOnlyKey) yield issue(hmacOnlyKey, "is only for the type hmac");
    if (config.type === "hmac" && !config.header)
      yield issue("header", "is missing: name the one that holds the signature");
    if (config.signs && config.signs.includes("{timestamp}") !== Boolean(config.timestampHeader))
      yield issue("signs", "must have {timestamp} if there is a timestampHeader, and only then");

    if (config.type !== "standard") continue;
    const notBase64 = "must be base64, usually after whsec_";
    if (!config.secret.every((secret) => STANDARD_SECRET.test(secret))) yield issue("secret", notBase64);
    if (config.relay?.secret && !STANDARD_SECRET.test(config.relay.secret))
      yield issue("relay", `has a secret that ${notBase64}`);
  }
}
