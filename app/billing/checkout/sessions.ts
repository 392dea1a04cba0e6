// Making and ending the Checkout Session behind an order.
import type { Checkout } from "~/model/orders";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import { isStripeFailure } from "~/stripe/failure";
import { createCheckout, expireCheckout } from "~/stripe/selling";
import { fromJson } from "~db/json";
import { isPassing } from "~/selling/attempts";
import { accountMetadata } from "./customers";
import { endOrder, followOrder, type Order, orderById, readOrder } from "./orders";

export const withOrderId = (url: string, order: string) => url.replace(/\{ORDER_ID\}|%7BORDER_ID%7D/g, order);

/** Everything sent comes from the order's row, so a repeat is the same request, and Stripe gives the same Checkout. */
export async function openCheckout(services: Services, order: Order): Promise<Checkout> {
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
  const made = await createCheckout(stripe, request, `checkout:${id}`).catch(async (error) => {
    if (isStripeFailure(error) && !isPassing(error))
      await db.write((tx) => endOrder(tx, id, "failed", error.message));
    throw error;
  });

  const url = await db.write(async (tx) => {
    const present = await orderById(tx, id, clock.now());
    if (present.url || present.state !== "pending") return present.url;
    await tx
      .updateTable("orders")
      .set({ checkout_id: made.id, url: made.url })
      .where("id", "=", id)
      .execute();
    await followOrder(tx, services, id, made.sightings);
    return made.url;
  });
  if (url) return { order: id, url };
  await expireCheckout(stripe, made.id);
  throw new Refusal("conflict", "Another Checkout for this account has taken this one's place.");
}

/** Makes sure that the order can no longer be paid, unless it already has been. Returns it as it then is. */
export async function withdraw(services: Services, id: string): Promise<Order> {
  const { db, stripe, clock } = services;
  const order = await db.write(async (tx) => {
    const { checkout_id } = await orderById(tx, id, clock.now());
    // Nobody has been given an address for it.
    if (checkout_id === null) await endOrder(tx, id, "expired");
    return followOrder(tx, services, id, []);
  });
  if (order.state !== "pending" || order.checkout_id === null) return order;

  const expired = order.clearing ? null : await expireCheckout(stripe, order.checkout_id);
  return expired ? db.write((tx) => followOrder(tx, services, id, expired)) : readOrder(services, order);
}
