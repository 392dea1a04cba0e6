import { z } from "zod";
import { checkoutInput, openPortal, portalInput, startCheckout } from "~/billing/checkout/checkout";
import { checkOrder, listOrders } from "~/billing/checkout/orders";
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { toPublicOrder } from "~/reports/public-json";
import { mapPage } from "~db/paging";
import { defineRoute, pageQuerySchema } from "./route";
import { orderSchema, pageSchema } from "./schemas";

const url = z.string().describe("Where to send the customer.");

export const sellingRoutes = [
  defineRoute({
    name: "startCheckout",
    summary: "Sell a plan. An account that already subscribes gets 200, and is sent to change its plan",
    method: "POST",
    path: "/accounts/:id/checkout",
    scope: "sell",
    body: checkoutInput,
    responseSchemas: { 200: z.object({ order: z.null(), url }), 201: z.object({ order: z.string(), url }) },
    errorCodes: ["conflict", "too_many_attempts", "setup"],
    async handle({ services, params, body, actor, reply }) {
      const checkout = await startCheckout(services, params.id, body, actor());
      return reply.code(checkout.order === null ? 200 : 201).send(checkout);
    },
  }),
  defineRoute({
    name: "openPortal",
    summary: "Stripe's billing portal for an account",
    method: "POST",
    path: "/accounts/:id/portal",
    scope: "sell",
    body: portalInput,
    responseSchemas: { 200: z.object({ url }) },
    errorCodes: ["not_found", "conflict", "too_many_attempts", "setup"],
    handle: async ({ services, params, body }) => ({ url: await openPortal(services, params.id, body) }),
  }),
  defineRoute({
    name: "getOrder",
    summary: "An order's state. A pending one is checked with Stripe",
    method: "GET",
    path: "/orders/:id",
    scope: "sell",
    responseSchemas: { 200: orderSchema },
    errorCodes: ["not_found"],
    handle: async ({ services, params }) => toPublicOrder(await checkOrder(services, params.id)),
  }),
  defineRoute({
    name: "listOrders",
    summary: "An account's orders",
    method: "GET",
    path: "/accounts/:id/orders",
    scope: "read",
    query: pageQuerySchema,
    responseSchemas: { 200: pageSchema(orderSchema) },
    errorCodes: ["not_found"],
    async handle({ services: { db, clock }, params, query }) {
      await assertAccountExists(db.read, params.id);
      return mapPage(await listOrders(db.read, params.id, query, clock.now()), toPublicOrder);
    },
  }),
];
