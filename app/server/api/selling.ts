import { z } from "zod";
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { listOf, orderSchema } from "./schemas";
import { showOrder } from "~/reports/public-json";
import { startCheckout } from "~/billing/checkout/checkout";
import { checkoutInput, portalInput } from "~/selling/inputs";
import { checkOrder, listOrders } from "~/billing/checkout/orders";
import { openPortal } from "~/selling/portal";
import { mapPage, pageQuery } from "./requests";
import { route } from "./route";

const url = z.string().describe("Where to send the customer.");

export const sellingRoutes = [
  route({
    name: "startCheckout",
    summary: "Sell a plan. An account that already subscribes gets 200, and is sent to change its plan",
    method: "POST",
    path: "/accounts/:id/checkout",
    scope: "sell",
    body: checkoutInput,
    answers: { 200: z.object({ order: z.null(), url }), 201: z.object({ order: z.string(), url }) },
    refusals: ["conflict", "too_many_attempts", "setup"],
    async handle({ services, params, body, actor, reply }) {
      const checkout = await startCheckout(services, params.id, body, actor());
      return reply.code(checkout.order === null ? 200 : 201).send(checkout);
    },
  }),
  route({
    name: "openPortal",
    summary: "Stripe's billing portal for an account",
    method: "POST",
    path: "/accounts/:id/portal",
    scope: "sell",
    body: portalInput,
    answers: { 200: z.object({ url }) },
    refusals: ["not_found", "conflict", "too_many_attempts", "setup"],
    handle: async ({ services, params, body }) => ({ url: await openPortal(services, params.id, body) }),
  }),
  route({
    name: "getOrder",
    summary: "An order's state. A pending one is checked with Stripe",
    method: "GET",
    path: "/orders/:id",
    scope: "sell",
    answers: { 200: orderSchema },
    refusals: ["not_found"],
    handle: async ({ services, params }) => showOrder(await checkOrder(services, params.id)),
  }),
  route({
    name: "listOrders",
    summary: "An account's orders",
    method: "GET",
    path: "/accounts/:id/orders",
    scope: "read",
    query: pageQuery,
    answers: { 200: listOf(orderSchema) },
    refusals: ["not_found"],
    async handle({ services: { db, clock }, params, query }) {
      await assertAccountExists(db.read, params.id);
      return mapPage(await listOrders(db.read, params.id, query, clock.now()), showOrder);
    },
  }),
];
