// Field schemas shared by Stripe's objects. Payloads come in any API version, so only the fields that PaidUp
// needs are required, and unknown fields are dropped.
import { z } from "zod";
import type { Fact, Metadata } from "~/model/facts";
import { SECOND } from "~/model/time";

/** The object's own fact comes first. `isComplete` is false if an embedded list is truncated or missing. */
export type ParsedStripeObject = { facts: Fact[]; isComplete: boolean };

/** Returns the schema's `parse`, which is compiled on first use. That halves the time to read an object. */
export function compiledParser<Schema extends z.ZodType>(schema: Schema): (raw: unknown) => z.output<Schema> {
  let compiled: Schema | undefined;
  return (raw) => {
    compiled ??= z.compile(schema);
    return compiled.parse(raw);
  };
}

/** An upper bound that keeps a timestamp within the range of `Date`. */
const MAX_SECONDS = 1e11;

/** Matches what is unsafe in an id, which is used unchanged in request paths and in both databases. */
const UNUSABLE_IN_ID = /[\p{Cc}\p{Cs}]|(^|[/\\])\.\.?([/\\]|$)/u;

export const isUsableId = (value: unknown): value is string =>
  typeof value === "string" && value.length > 0 && value.length <= 255 && !UNUSABLE_IN_ID.test(value);

export const idField = z.string().refine(isUsableId);

// These bounds are above Stripe's own limits. Larger values would overflow a sum or an index.
export const amountField = z.number().min(-1e13).max(1e13);
export const emailField = z.string().max(512);

/**
 * Clamps rather than rejects, because a metered line counts usage, such as tokens or bytes. That can be any
 * number, and PaidUp never multiplies by it.
 */
export const quantityField = z.number().transform((quantity) => Math.min(Math.max(quantity, 0), 1e9));

export const timeField = z
  .number()
  .min(0)
  .max(MAX_SECONDS)
  .transform((seconds) => Math.floor(seconds) * SECOND);

/** Accepts an id or an expanded object, and returns the id. */
export const referenceField = z.union([idField, z.object({ id: idField }).transform((object) => object.id)]);

export function orNull<Schema extends z.ZodType>(schema: Schema) {
  return schema.nullish().transform((value) => value ?? null);
}

/** With Accounts v2, Stripe names a payer in both fields. The account stands in if there is no customer. */
export const payerFields = {
  customer: orNull(referenceField),
  customer_account: orNull(referenceField).catch(null),
};

export const payerIn = (object: { customer: string | null; customer_account: string | null }) =>
  object.customer ?? object.customer_account;

export function listField<Schema extends z.ZodType>(schema: Schema) {
  return z.object({ data: z.array(schema), has_more: z.boolean().nullish() });
}

export const metadataField = z
  .record(z.string(), z.unknown())
  .nullish()
  .catch(null)
  .transform((values): Metadata => {
    const texts = Object.entries(values ?? {}).flatMap(([key, value]) =>
      typeof value === "string" || typeof value === "number" ? [[key, String(value)]] : [],
    );
    return Object.fromEntries(texts.sort());
  });
