import { z } from "zod";
import { isGuest } from "~/model/facts";
import { LEAK_GROUPS, LEAK_KINDS } from "~/model/leaks/kinds";
import { toIso } from "~/model/time";
import { type LeakCase, listOpenLeaks } from "~/reports/leaks/cases";
import { mapPage } from "~db/paging";
import { defineRoute, pageQuerySchema } from "./route";
import { moneySchema, pageSchema } from "./schemas";

const leakSchema = z
  .object({
    kind: z.enum(LEAK_KINDS),
    group: z.enum(LEAK_GROUPS).describe("Amounts of different groups should not be added."),
    account: z.string().nullable().describe("Null for a payer that has no account."),
    stripeCustomerId: z.string().nullable(),
    monthly: moneySchema.nullable().describe("Null if no monthly price is known."),
    since: z.iso.datetime().describe("When this kind of leak began, even if its amount has changed since."),
    finding: z.string().nullable(),
    message: z.string(),
  })
  .meta({ id: "Leak" });

function toPublicLeak({ leak, group, account, payer, monthly, since, finding, what }: LeakCase) {
  const stripeCustomerId = payer === null || isGuest(payer) ? null : payer;
  return {
    kind: leak,
    group,
    account,
    stripeCustomerId,
    monthly,
    since: toIso(since),
    finding,
    message: what,
  };
}

export const leakRoutes = [
  defineRoute({
    name: "listLeaks",
    summary: "What leaks now",
    method: "GET",
    path: "/leaks",
    scope: "read",
    query: pageQuerySchema.extend({
      kind: z.enum(LEAK_KINDS, `must be one of ${LEAK_KINDS.join(", ")}`).optional(),
      account: z.string("must be given once").optional(),
    }),
    responseSchemas: { 200: pageSchema(leakSchema) },
    handle: async ({ services, query }) =>
      mapPage(await listOpenLeaks(services.db.read, query, query), toPublicLeak),
  }),
];
