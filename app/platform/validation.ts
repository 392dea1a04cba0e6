// Validates input from staff and apps, so that forms and the API reject the same values with the same
// messages.
import { z } from "zod";
import { isAccountId, MAX_ACCOUNT_ID_LENGTH } from "~/model/account-id";
import { AppError } from "./errors";

const MAX_REASON_LENGTH = 1000;

export function textUpTo(max: number) {
  return z
    .string({
      error: ({ input }) => (input === undefined || input === null ? "is required" : "must be text"),
    })
    .trim()
    .min(1, "is required")
    .max(max, `is longer than ${max} characters`)
    .refine((text) => !text.includes("\0"), "contains a NUL character");
}

export const reasonText = textUpTo(MAX_REASON_LENGTH);

/** The value is rendered as a link, so only http and https are allowed. */
export const ticketLink = textUpTo(2000).refine(
  (text) => /^https?:\/\//i.test(text) && URL.canParse(text),
  "must be a link that starts with https://",
);

export const accountId = z
  .string("is required")
  .refine(isAccountId, `must have 1 to ${MAX_ACCOUNT_ID_LENGTH} characters, and no control characters`);

export function parseInput<Schema extends z.ZodType>(schema: Schema, input: unknown): z.infer<Schema> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;

  const [issue] = result.error.issues;
  const field = issue?.path.join(".");
  if (!field) throw new AppError("invalid", "The body must be a JSON object.");
  // A schema that a page shares has whole sentences for its messages.
  const message = issue?.message.endsWith(".") ? `${field}: ${issue.message}` : `${field} ${issue?.message}.`;
  throw new AppError("invalid", message, field);
}
