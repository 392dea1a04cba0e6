import { z } from "zod";
import { ensureAccount } from "~/billing/accounts/accounts";
import { assertSameAccount } from "~/platform/install/identity";
import type { Plan } from "~/model/catalog";
import type { Subscription } from "~/model/facts";
import { accountId, parseInput } from "~/platform/validation";
import { type Checkout, slotOf, type Terms } from "~/model/orders";
import { Refusal } from "~/model/refusal";
import { HOUR, SECOND, toIso } from "~/model/time";
import type { Services } from "~/services";
import { createPlanChange, createPortal } from "~/stripe/selling";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { fromJson, toJson } from "~db/json";
import { countAttempt, withStripe } from "~/selling/attempts";
import { customerFor, customersOf } from "./customers";
import { obstaclesTo, type Ware } from "./conflicts";
import { checkoutInput } from "~/selling/inputs";
import { followOrder, type Order, orderById, orderInSlot, readOrder, takeTurn } from "./orders";
import { planToSell, priceToSell } from "./prices";
import { openCheckout, withdraw, withOrderId } from "./sessions";

/** Stripe expires a Checkout after 24 hours, and nobody should be sent to one that is about to. */
const REUSE_MS = 23 * HOUR;

type Sale = {
  account: string;
  actor: string;
  plan: Plan;
  terms: Terms;
  asked: z.infer<typeof checkoutInput>;
};

/** Returns where to send the customer. It creates the account if need be. */
export async function startCheckout(
  services: Services,
  account: string,
  input: unknown,
  actor: string,
): Promise<Checkout> {
  parseInput(z.object({ id: accountId }), { id: account });
  const asked = parseInput(checkoutInput, input);
  const plan = planToSell(await services.catalog(services.db.read), asked.plan);
  const terms = {
    plan: plan.key,
    interval: asked.interval ?? null,
    currency: asked.currency ?? null,
    quantity: asked.quantity ?? 1,
  };
  await services.db.write(async (tx) => {
    await countAttempt(tx, account, services.clock.now());
    await ensureAccount(tx, services, account, { kind: "order", actor });
  });
  return withStripe(services, (patient) => sell(patient, { account, actor, plan, terms, asked }));
}

async function sell(services: Services, sale: Sale): Promise<Checkout> {
  const { db, stripe, clock } = services;
  const { account, plan, terms } = sale;
  const keyed = await orderWithKey(db.read, sale, clock.now());
  if (keyed) return openCheckout(services, keyed);

  let earlier = await orderInSlot(db.read, account, slotOf(plan), clock.now());
  if (earlier && (await takeTurn(services, earlier, SECOND))) earlier = await readOrder(services, earlier);

  await assertSameAccount(services, stripe);
  const ware = { plan, price: await priceToSell(stripe, await services.catalog(db.read), plan, terms) };
  const fits = (order: Order) => canReuse(db.read, order, terms, ware, clock.now());
  const reusable = earlier && (await fits(earlier)) ? earlier : null;
  const withdrawn = earlier && !reusable ? await withdraw(services, earlier.id) : null;
  const { subscription, owned, missingCustomers } = await obstaclesTo(services, account, ware);
  // Stripe has just been read, and may show another payment or a deleted customer.
  if (reusable && (subscription || owned || !(await fits(reusable)))) await withdraw(services, reusable.id);

  if (subscription) return { order: null, url: await planChangeUrl(services, sale, ware, subscription) };
  if (withdrawn?.state === "pending")
    throw new Refusal("conflict", `A payment for the order ${withdrawn.id} is still being processed.`);
  if (owned) {
    const until =
      owned.until === null
        ? "for good"
        : `until ${toIso(owned.until).slice(0, 10)}, and a second purchase would not add to that`;
    throw new Refusal("conflict", `This account has already bought ${plan.name} ${until}.`, "plan");
  }

  const customer = await customerFor(services, account, sale.actor, missingCustomers);
  return openCheckout(services, await db.write((tx) => placeOrder(tx, services, sale, ware, customer)));
}

/** Paying as a customer who is no longer the account's, or for a price no longer sold, could buy nothing. */
async function canReuse(db: Sql, order: Order, terms: Terms, { price }: Ware, now: number): Promise<boolean> {
  const isOpen = order.state === "pending" && !order.clearing && now - order.created_at < REUSE_MS;
  const isSame = order.terms === toJson(terms) && fromJson(order.price).id === price.id;
  return isOpen && isSame && (await customersOf(db, order.account_id, now)).includes(order.customer);
}

/** Another request may have got here first, from a second click or a second tab. */
async function placeOrder(
  tx: Sql,
  services: Services,
  sale: Sale,
  ware: Ware,
  customer: string,
): Promise<Order> {
  const { account, plan, terms, asked } = sale;
  const now = services.clock.now();
  const keyed = await orderWithKey(tx, sale, now);
  if (keyed) return keyed;
  const rival = await orderInSlot(tx, account, slotOf(plan), now);
  if (rival && (await canReuse(tx, rival, terms, ware, now))) {
    await keepKey(tx, sale, rival.id);
    return rival;
  }
  if (rival?.state === "pending" || rival?.state === "paid")
    throw new Refusal(
      "conflict",
      "Another Checkout for this account has just been started. Ask again to replace it.",
    );
  if (rival) await followOrder(tx, services, rival.id, []);

  const id = newId("ord");
  await tx
    .insertInto("orders")
    .values({
      ...{ id, account_id: account, slot: slotOf(plan), plan: plan.key, customer },
      ...{
        terms: toJson(terms),
        price: toJson(ware.price),
        success_url: asked.successUrl,
        cancel_url: asked.cancelUrl,
      },
      ...{ state: "pending", created_at: now, checks: 0, checked_at: 0 },
    })
    .execute();
  await keepKey(tx, sale, id);
  return orderById(tx, id, now);
}

/** An order that ended with no Checkout was never an answer, so its key may be used again. */
async function orderWithKey(
  db: Sql,
  { account, terms, asked: { key } }: Sale,
  now: number,
): Promise<Order | null> {
  const keys = db.selectFrom("order_keys").select("order_id").where("account_id", "=", account);
  const known = key ? await keys.where("key", "=", key).executeTakeFirst() : undefined;
  const order = known && (await orderById(db, known.order_id, now));
  if (!order || (order.url === null && order.state !== "pending")) return null;
  if (order.terms === toJson(terms)) return order;
  throw new Refusal("conflict", `This key made the order ${order.id}, which has other terms.`, "key");
}

async function keepKey(tx: Sql, { account, asked: { key } }: Sale, order: string): Promise<void> {
  if (!key) return;
  await tx
    .insertInto("order_keys")
    .values({ account_id: account, key, order_id: order })
    .onConflict((conflict) => conflict.columns(["account_id", "key"]).doUpdateSet({ order_id: order }))
    .execute();
}

async function planChangeUrl(
  services: Services,
  { account, asked }: Sale,
  { price }: Ware,
  subscription: Subscription,
) {
  const { db, stripe, clock } = services;
  const { id, customer, status, items } = subscription;
  if (!(await customersOf(db.read, account, clock.now())).includes(customer))
    throw new Refusal(
      "conflict",
      `This account already subscribes as ${customer}, which only an email links to it. Link that customer to change its plan.`,
    );

  const portal = { customer, returnUrl: withOrderId(asked.cancelUrl, "") };
  const quantity = asked.quantity ?? null;
  const isSame = items.some(
    (item) => item.price === price.id && item.quantity === (quantity ?? item.quantity),
  );
  if (isSame || !price.interval || (status !== "active" && status !== "trialing"))
    return createPortal(stripe, portal);
  return createPlanChange(stripe, portal, {
    subscription: id,
    price,
    quantity,
    doneUrl: withOrderId(asked.successUrl, ""),
  });
}
