import { z } from "zod";
import { accountInput, saveAccount } from "~/billing/accounts/accounts";
import { adjustCredits, adjustmentInput, spendCredits, spendInput } from "~/billing/credits/credits";
import { listLedger } from "~/billing/credits/ledger";
import { denialLogOf } from "~/billing/enforcement/denials";
import {
  assertAccountExists,
  checkAccess,
  listEntitlementChanges,
  loadEntitlement,
} from "~/billing/entitlements/entitlements";
import { accountPath } from "~/platform/paths";
import { textUpTo } from "~/platform/validation";
import { VERDICT_STATES } from "~/reconcile/status/sources";
import { listAccountsByEmail } from "~/reports/accounts-by-email";
import { toPublicChange, toPublicEntitlement, toPublicLedgerEntry } from "~/reports/public-json";
import { publicUrlOf } from "~/server/public-url";
import { mapPage } from "~db/paging";
import { callersRequestId } from "../request-log";
import { defineRoute, pageQuerySchema, queryIntegerSchema } from "./route";
import {
  balanceSchema,
  changeSchema,
  checkSchema,
  entitlementSchema,
  ledgerEntrySchema,
  pageSchema,
} from "./schemas";

const foundAccountsSchema = pageSchema(
  z.object({
    id: z.string(),
    email: z.string().nullable(),
    plan: z.string(),
    state: z.enum(VERDICT_STATES),
    verdict: z.string().describe("One sentence for support."),
    url: z.string().describe("The account's page in the dashboard."),
  }),
).extend({ warning: z.string().nullable().describe("Why accounts of members may be missing.") });

export const accountRoutes = [
  defineRoute({
    name: "findAccounts",
    summary: "The accounts whose payer or member has an email, each with its verdict",
    method: "GET",
    path: "/accounts",
    scope: "read",
    query: pageQuerySchema.extend({ email: textUpTo(320) }),
    responseSchemas: { 200: foundAccountsSchema },
    async handle({ services, query, reply: { request } }) {
      const origin = publicUrlOf(services, request);
      const { data, ...rest } = await listAccountsByEmail(services, query);
      return {
        data: data.map((account) => ({ ...account, url: origin + accountPath(account.id) })),
        ...rest,
      };
    },
  }),
  defineRoute({
    name: "saveAccount",
    summary: "Create or update an account, and link it to its Stripe customer",
    method: "PUT",
    path: "/accounts/:id",
    scope: "accounts",
    body: accountInput,
    responseSchemas: { 200: entitlementSchema },
    errorCodes: ["conflict"],
    handle: async ({ services, params, body, actor }) =>
      toPublicEntitlement(await saveAccount(services, params.id, body, actor())),
  }),
  defineRoute({
    name: "getEntitlement",
    summary: "What an account has now",
    method: "GET",
    path: "/accounts/:id/entitlement",
    scope: "check",
    responseSchemas: { 200: entitlementSchema },
    errorCodes: ["not_found"],
    handle: async ({ services: { db, clock }, params }) =>
      toPublicEntitlement(await loadEntitlement(db.read, params.id, clock.now())),
  }),
  defineRoute({
    name: "check",
    summary: "Whether an account may use a feature",
    method: "GET",
    path: "/accounts/:id/check/:feature",
    scope: "check",
    query: z.object({ used: queryIntegerSchema(0, Number.MAX_SAFE_INTEGER).optional() }),
    responseSchemas: { 200: checkSchema },
    async handle({ services, params: { id: account, feature }, query, reply }) {
      const answer = await checkAccess(services, account, { feature, used: query.used });
      denialLogOf(services).record({ account, feature, requestId: callersRequestId(reply.request) }, answer);
      return answer;
    },
  }),
  defineRoute({
    name: "listChanges",
    summary: "Each version of an account's entitlement, with its cause",
    method: "GET",
    path: "/accounts/:id/history",
    scope: "read",
    query: pageQuerySchema,
    responseSchemas: { 200: pageSchema(changeSchema) },
    errorCodes: ["not_found"],
    async handle({ services: { db }, params, query }) {
      await assertAccountExists(db.read, params.id);
      return mapPage(await listEntitlementChanges(db.read, params.id, query), toPublicChange);
    },
  }),
  defineRoute({
    name: "listCredits",
    summary: "An account's ledger of credits",
    method: "GET",
    path: "/accounts/:id/credits",
    scope: "read",
    query: pageQuerySchema,
    responseSchemas: { 200: pageSchema(ledgerEntrySchema) },
    errorCodes: ["not_found"],
    async handle({ services: { db }, params, query }) {
      await assertAccountExists(db.read, params.id);
      return mapPage(await listLedger(db.read, params.id, query), toPublicLedgerEntry);
    },
  }),
  defineRoute({
    name: "spendCredits",
    summary: "Spend credits, once for each key",
    method: "POST",
    path: "/accounts/:id/credits/spend",
    scope: "spend",
    body: spendInput,
    responseSchemas: { 200: balanceSchema },
    errorCodes: ["not_found", "too_few_credits"],
    handle: async ({ services, params, body }) => ({
      credits: await spendCredits(services, params.id, body),
    }),
  }),
  defineRoute({
    name: "adjustCredits",
    summary: "Add or remove credits, with a reason",
    method: "POST",
    path: "/accounts/:id/credits/adjust",
    scope: "credits",
    body: adjustmentInput,
    responseSchemas: { 200: balanceSchema },
    errorCodes: ["not_found", "too_few_credits"],
    handle: async ({ services, params, body, actor }) => ({
      credits: await adjustCredits(services, params.id, body, actor()),
    }),
  }),
];
