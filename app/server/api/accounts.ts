import { z } from "zod";
import { accountInput, saveAccount } from "~/billing/accounts/accounts";
import { adjustCredits, adjustmentInput, spendCredits, spendInput } from "~/billing/credits/credits";
import { assertAccountExists, checkAccess, entitlementOf, listChanges } from "~/billing/entitlements/entitlements";
import { listLedger } from "~/billing/credits/ledger";
import {
  balanceSchema,
  changeSchema,
  checkSchema,
  entitlementSchema,
  ledgerEntrySchema,
  listOf,
} from "./schemas";
import { showChange, showEntitlement, showLedgerEntry } from "~/reports/public-json";
import { mapPage, pageQuery, wholeNumber } from "./requests";
import { route } from "./route";

export const accountRoutes = [
  route({
    name: "saveAccount",
    summary: "Create or update an account, and link it to its Stripe customer",
    method: "PUT",
    path: "/accounts/:id",
    scope: "accounts",
    body: accountInput,
    answers: { 200: entitlementSchema },
    refusals: ["conflict"],
    handle: async ({ services, params, body, actor }) =>
      showEntitlement(await saveAccount(services, params.id, body, actor())),
  }),
  route({
    name: "getEntitlement",
    summary: "What an account has now",
    method: "GET",
    path: "/accounts/:id/entitlement",
    scope: "check",
    answers: { 200: entitlementSchema },
    refusals: ["not_found"],
    handle: async ({ services: { db, clock }, params }) =>
      showEntitlement(await entitlementOf(db.read, params.id, clock.now())),
  }),
  route({
    name: "check",
    summary: "Whether an account may use a feature",
    method: "GET",
    path: "/accounts/:id/check/:feature",
    scope: "check",
    query: z.object({ used: wholeNumber(0, Number.MAX_SAFE_INTEGER).optional() }),
    answers: { 200: checkSchema },
    handle: ({ services, params, query }) =>
      checkAccess(services, params.id, { feature: params.feature, used: query.used }),
  }),
  route({
    name: "listChanges",
    summary: "Each version of an account's entitlement, with its cause",
    method: "GET",
    path: "/accounts/:id/history",
    scope: "read",
    query: pageQuery,
    answers: { 200: listOf(changeSchema) },
    refusals: ["not_found"],
    async handle({ services: { db }, params, query }) {
      await assertAccountExists(db.read, params.id);
      return mapPage(await listChanges(db.read, params.id, query), showChange);
    },
  }),
  route({
    name: "listCredits",
    summary: "An account's ledger of credits",
    method: "GET",
    path: "/accounts/:id/credits",
    scope: "read",
    query: pageQuery,
    answers: { 200: listOf(ledgerEntrySchema) },
    refusals: ["not_found"],
    async handle({ services: { db }, params, query }) {
      await assertAccountExists(db.read, params.id);
      return mapPage(await listLedger(db.read, params.id, query), showLedgerEntry);
    },
  }),
  route({
    name: "spendCredits",
    summary: "Spend credits, once for each key",
    method: "POST",
    path: "/accounts/:id/credits/spend",
    scope: "spend",
    body: spendInput,
    answers: { 200: balanceSchema },
    refusals: ["not_found", "too_few_credits"],
    handle: async ({ services, params, body }) => ({
      credits: await spendCredits(services, params.id, body),
    }),
  }),
  route({
    name: "adjustCredits",
    summary: "Add or remove credits, with a reason",
    method: "POST",
    path: "/accounts/:id/credits/adjust",
    scope: "credits",
    body: adjustmentInput,
    answers: { 200: balanceSchema },
    refusals: ["not_found", "too_few_credits"],
    handle: async ({ services, params, body, actor }) => ({
      credits: await adjustCredits(services, params.id, body, actor()),
    }),
  }),
];
