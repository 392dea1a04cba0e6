// The `sources` section: senders other than Stripe.
import { z } from "zod";
import { STRIPE } from "~/platform/outbox/types";
import type { Flaw } from "./issues";
import { address, listOf, oneOf, section, text, texts } from "./values";

const headerName = text
  .refine((name) => /^[\w-]+$/.test(name), "must be a header's name, such as X-Signature")
  .transform((name) => name.toLowerCase());
const header = headerName.optional();

const OF_THE_CONNECTION = /^(host|connection|keep-alive|content-length|transfer-encoding|upgrade|expect)$/;

const hmacOptions = {
  header,
  algorithm: oneOf("sha1", "sha256", "sha384", "sha512").optional(),
  encoding: oneOf("hex", "base64", "base64url").optional(),
  prefix: z.string("must be text").optional(),
  timestampHeader: header,
  signs: text
    .refine((form) => form.endsWith("{body}"), 'must end with {body}, as in "{timestamp}.{body}"')
    .optional(),
  idHeader: header,
  typeHeader: header,
  keepHeaders: listOf(
    headerName.refine(
      (name) => !OF_THE_CONNECTION.test(name),
      "belongs to the connection, and cannot be relayed",
    ),
  ).optional(),
};

const source = section({
  type: oneOf("github", "slack", "twilio", "auth0", "standard", "hmac"),
  secret: texts.refine((secrets) => secrets.length > 0, "must not be empty"),
  relay: section({ url: address, secret: text.optional() }).optional(),
  ...hmacOptions,
});

export const sources = z.record(z.string(), source, "must be a set of names");

export type SourceConfig = z.infer<typeof source>;

const STANDARD_SECRET = /^(whsec_)?[A-Za-z\d+/]{16,}={0,2}$/;

export function* flawsInSources(all: Record<string, SourceConfig>): Generator<Flaw> {
  for (const [name, config] of Object.entries(all)) {
    const flaw = (key: string, message: string) => ({
      path: ["sources", name, key],
      message: `sources.${name}.${key} ${message}.`,
    });
    if (!/^[a-z\d][\w-]{0,39}$/i.test(name) || name.toLowerCase() === STRIPE) {
      const rule = 'it is part of an address, so use up to 40 letters, digits, _ and -, and not "stripe"';
      yield { path: ["sources", name], message: `"${name}" cannot name a source: ${rule}.` };
    }

    const stray = Object.keys(config).find((key) => Object.hasOwn(hmacOptions, key));
    if (config.type !== "hmac" && stray) yield flaw(stray, "is only for the type hmac");
    if (config.type === "hmac" && !config.header)
      yield flaw("header", "is missing: name the one that holds the signature");
    if (config.signs && config.signs.includes("{timestamp}") !== Boolean(config.timestampHeader))
      yield flaw("signs", "must have {timestamp} if there is a timestampHeader, and only then");

    if (config.type !== "standard") continue;
    const notBase64 = "must be base64, usually after whsec_";
    if (!config.secret.every((secret) => STANDARD_SECRET.test(secret))) yield flaw("secret", notBase64);
    if (config.relay?.secret && !STANDARD_SECRET.test(config.relay.secret))
      yield flaw("relay", `has a secret that ${notBase64}`);
  }
}
