// Input schemas for webhook endpoints, shared by the API, the dashboard and the customer's page.

import { distance } from "fastest-levenshtein";
import { z } from "zod";
import { AppError } from "~/platform/errors";
import { isBuiltInEventType, PAYLOAD_VERSIONS, WEBHOOK_TYPES } from "~/platform/outbox/event-types";
import { accountId, textUpTo } from "~/platform/validation";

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
  "must be a type such as credits.changed, a family such as override.*, or *",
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

/**
 * Rejects a near miss of one of PaidUp's event types. The app may use any type of its own, so a typo would
 * otherwise be accepted and never fire.
 */
export function assertNoTypo(type: string, field: string): void {
  if (isBuiltInEventType(type)) return;
  const types = Object.keys(WEBHOOK_TYPES);
  const known = type.endsWith(".*") ? types.map((builtIn) => builtIn.replace(/\w+$/, "*")) : types;
  const limit = type.endsWith(".*") ? 1 : MAX_TYPO_LETTERS;
  const suggestion = known.find((builtIn) => distance(builtIn, type.toLowerCase()) <= limit);
  if (suggestion && suggestion !== type)
    throw new AppError(
      "invalid",
      `There is no event "${type}"; did you mean PaidUp's "${suggestion}"?`,
      field,
    );
}
