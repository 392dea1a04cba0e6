// What may be said about an endpoint, by a key, by staff or by a customer.

import { distance } from "fastest-levenshtein";
import { z } from "zod";
import { accountId, textUpTo } from "~/platform/validation";
import { Refusal } from "~/model/refusal";
import { isOwnType, PAYLOAD_VERSIONS, WEBHOOK_TYPES } from "~/platform/outbox/event-types";

const MAX_EVENT_TYPES = 100;
const MAX_TYPO_LETTERS = 2;

const url = textUpTo(2000)
  .refine((text) => /^https?:\/\//i.test(text) && URL.canParse(text), {
    error: "must be an address that starts with https:// or http://",
    abort: true,
  })
  .refine(
    (text) => !new URL(text).username && !new URL(text).password,
    "must not hold a user name or password",
  );

export const eventType = textUpTo(100).regex(
  /^[\w-]+(\.[\w-]+)*$/,
  "must be words joined by dots, such as report.ready",
);

const pattern = textUpTo(100).regex(
  /^([\w-]+\.)*([\w-]+|\*)$/,
  "must be a type such as finding.opened, a family such as finding.*, or *",
);

const fields = {
  url,
  events: z
    .array(pattern, "must be a list of event types")
    .min(1, "must name at least one type, or *")
    .max(MAX_EVENT_TYPES, `must name at most ${MAX_EVENT_TYPES} types`)
    .optional(),
  description: textUpTo(200).nullish(),
  version: z.literal(PAYLOAD_VERSIONS, `must be one of ${PAYLOAD_VERSIONS.join(", ")}`).optional(),
};

export const endpointInput = z.object({ ...fields, account: accountId.nullish() });
export const endpointChange = z.object({
  ...fields,
  url: url.optional(),
  enabled: z.boolean("must be true or false").optional(),
});

export const endpointFilter = z.object({
  account: accountId.optional(),
  state: z.enum(["enabled", "disabled"], "must be enabled or disabled").optional(),
});
export type EndpointFilter = z.infer<typeof endpointFilter>;

/** The app's own types can be anything, so a slip in one of PaidUp's would otherwise pass, and never fire. */
export function assertNoTypo(type: string, field: string): void {
  if (isOwnType(type)) return;
  const types = Object.keys(WEBHOOK_TYPES);
  const known = type.endsWith(".*") ? types.map((own) => own.replace(/\w+$/, "*")) : types;
  const limit = type.endsWith(".*") ? 1 : MAX_TYPO_LETTERS;
  const meant = known.find((own) => distance(own, type.toLowerCase()) <= limit);
  if (meant && meant !== type)
    throw new Refusal("invalid", `There is no event "${type}"; did you mean PaidUp's "${meant}"?`, field);
}
