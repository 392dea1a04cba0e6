// What the SDK reads. Their times are milliseconds since 1970, as the model has them.
import { z } from "zod";
import { featuresSchema as features, sourceSchema } from "~/server/api/schemas";

const text = z.string();
const until = z.number().nullable();

const standingSchema = z.object({
  default: z.object({ plan: text, features }),
  grants: z.array(
    z.object({
      kind: z.enum(["paid", "override", "trial", "grace", "kept"]),
      source: sourceSchema,
      plan: text.nullable(),
      rank: z.int().nullable(),
      features,
      from: z.number().optional(),
      until,
      periodEnd: until,
    }),
  ),
  blocks: z.array(z.object({ id: text, feature: text.nullable(), until: z.number() })),
  overdue: z.array(z.object({ features, until })),
  pending: z.array(z.object({ plan: text, until })),
});

const menuSchema = z
  .object({
    revision: z.int(),
    plans: z.array(z.object({ key: text, name: text, features })),
    features: z.array(text),
  })
  .meta({ id: "Menu" });

export const snapshotSchema = z
  .object({
    entitlement: z.object({ standing: standingSchema, version: z.int() }).nullable(),
    menu: menuSchema,
    now: z.number(),
  })
  .meta({ id: "Snapshot" });

export const streamMessageSchema = z
  .object({
    now: z.number(),
    menu: menuSchema.optional(),
    changes: z.array(z.object({ account: text, version: z.int() })).optional(),
  })
  .meta({ id: "StreamMessage" });
