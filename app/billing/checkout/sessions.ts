// Creates and expires the Checkout Session of an order.

import type { CheckoutRedirect } from "~/model/orders";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { isStripeFailure } from "~/stripe/failure";
import { createStripeCheckout, expireStripeCheckout } from "~/stripe/selling";
import { fromJson } from "~db/json";
import { lockRows } from "~db/locks";
import { isTransientStripeFailure } from "./attempts";
import { accountMetadata } from "./customers";
import { applyOrderFacts, endOrder, getOrder, type Order, refreshOrder } from "./orders";

export const withOrderId = (url: string, order: string) => url.replace(/\{ORDER_ID\}|%7BORDER_ID%7D/g, order);

/** Builds the request only from the order's row, so that a retry is identical and gets the same Checkout. */
export async function openCheckout(services: Services, order: Order): Promise<CheckoutRedirect> {
  const { db, stripe, clock } = services;
  const { id, customer } = order;
  if (order.url) return { order: id, url: order.url };

  const request = {
    customer,
    price: fromJson(order.price),
    quantity: fromJson(order.terms).quantity,
    metadata: { ...accountMetadata(await services.catalog(db.read), order.account_id), paidup_order: id },
    successUrl: withOrderId(order.success_url, id),
    cancelUrl: withOrderId(order.cancel_url, id),
  };
  const created = await createStripeCheckout(stripe, request, `checkout:${id}`).catch(async (error) => {
    if (isStripeFailure(error) && !isTransientStripeFailure(error))
      await db.write((tx) => endOrder(tx, id, "failed", error.message));
    throw error;
  });

  const url = await db.write(async (tx) => {
    await lockRows(tx, "orders", [id]);
    const current = await getOrder(tx, id, clock.now());
    if (current.url || current.state !== "pending") return current.url;
    await tx
      .updateTable("orders")
      .set({ checkout_id: created.id, url: created.url })
      .where("id", "=", id)
      .execute();
    await applyOrderFacts(tx, services, id, created.observations);
    return created.url;
  });
  if (url) return { order: id, url };
  await expireStripeCheckout(stripe, created.id);
  throw new AppError("conflict", "Another Checkout for this account has taken this one's place.");
}

/** Ensures that the order cannot be paid, unless it already has been. Returns the updated order. */
export async function cancelOrder(services: Services, id: string): Promise<Order> {
  const { db, stripe, clock } = services;
  const order = await db.write(async (tx) => {
    await lockRows(tx, "orders", [id]);
    const { checkout_id } = await getOrder(tx, id, clock.now());
    // The order has no Checkout, so no customer has a URL to pay at.
    if (checkout_id === null) await endOrder(tx, id, "expired");
    return applyOrderFacts(tx, services, id, []);
  });
  if (order.state !== "pending" || order.checkout_id === null) return order;

  const expired = order.clearing ? null : await expireStripeCheckout(stripe, order.checkout_id);
  return expired
    ? db.write((tx) => applyOrderFacts(tx, services, id, expired))
    : refreshOrder(services, order);
}
