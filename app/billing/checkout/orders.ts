// An order's state is derived from Stripe's facts. Nothing in this file grants access.
import type { Selectable } from "kysely";
import { BillingLoader } from "~/billing/facts/billing-loader";
import { applyFacts } from "~/billing/sync/apply";
import { distinct } from "~/model/collections";
import type { ObservedFact } from "~/model/ordering";
import { checkoutProgress, type OrderState } from "~/model/orders";
import { MINUTE, SECOND } from "~/model/time";
import { AppError, errorMessage, isAppError } from "~/platform/errors";
import { assertSameAccount } from "~/platform/install/identity";
import type { Services } from "~/platform/services";
import { rejectOnAbort } from "~/stripe/abort";
import { isStripeFailure, nullOnFailure } from "~/stripe/failure";
import { fetchObject } from "~/stripe/fetch";
import type { Sql } from "~db/database";
import { type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { isTimeoutError } from "./attempts";

/** An order with no Checkout fails after this long. Stripe would answer a retry with the same failure. */
const START_TIMEOUT_MS = MINUTE;
const NEVER_STARTED = "Stripe did not make its Checkout.";

const CHECKS_PER_STEP = 30;
const MAX_CHECK_WAIT_MS = 5 * MINUTE;
/** Short, because a success page is waiting and can poll again. */
const CHECK_TIMEOUT_MS = 5 * SECOND;

type OrderRecord = Selectable<Tables["orders"]>;

/** `clearing` means that the customer has paid, but the money or its confirmation has not arrived yet. */
export type Order = OrderRecord & { clearing: boolean };

/** Returns the orders with their state updated from the stored facts. */
async function withProgress(db: Sql, rows: OrderRecord[], now: number): Promise<Order[]> {
  const billing = new BillingLoader(db);
  await billing.load(
    distinct(rows.filter(({ state }) => state === "pending").map(({ customer }) => customer)),
  );
  return rows.map((row) => {
    if (row.state !== "pending") return { ...row, clearing: false };
    if (row.checkout_id === null) {
      const hasTimedOut = now - row.created_at >= START_TIMEOUT_MS;
      return { ...row, clearing: false, ...(hasTimedOut && { state: "failed", failure: NEVER_STARTED }) };
    }
    const progress = checkoutProgress(billing.of([row.customer]), row.checkout_id);
    return {
      ...row,
      clearing: progress === "clearing",
      state: progress === "clearing" ? "pending" : progress,
    };
  });
}

export async function getOrder(db: Sql, id: string, now: number): Promise<Order> {
  const [order] = await withProgress(
    db,
    await db.selectFrom("orders").selectAll().where("id", "=", id).execute(),
    now,
  );
  if (!order) throw new AppError("not_found", `There is no order "${id}".`);
  return order;
}

export async function findOrderInSlot(
  db: Sql,
  account: string,
  slot: string,
  now: number,
): Promise<Order | undefined> {
  const query = db
    .selectFrom("orders")
    .selectAll()
    .where("slot", "=", slot)
    .where("account_id", "=", account);
  return (await withProgress(db, await query.execute(), now))[0];
}

export async function listOrders(
  db: Sql,
  account: string,
  page: PageRequest,
  now: number,
): Promise<Page<Order>> {
  const { data, next } = await pageOfQuery(
    db.selectFrom("orders").selectAll().where("account_id", "=", account),
    page,
  );
  return { data: await withProgress(db, data, now), next };
}

/** Ends a pending order and frees its slot. An order that has already ended is not changed. */
export async function endOrder(
  tx: Sql,
  id: string,
  state: Exclude<OrderState, "pending">,
  failure: string | null = null,
) {
  await tx
    .updateTable("orders")
    .set({ state, failure, slot: null })
    .where("id", "=", id)
    .where("state", "=", "pending")
    .execute();
}

/** Stores the facts read from Stripe for an order, and ends the order if they show that it is over. */
export async function applyOrderFacts(
  tx: Sql,
  services: Services,
  id: string,
  observations: ObservedFact[],
): Promise<Order> {
  if (observations.length > 0)
    await applyFacts(tx, services, [{ observations, cause: { kind: "order", ref: id } }]);
  const order = await getOrder(tx, id, services.clock.now());
  if (order.state !== "pending") await endOrder(tx, id, order.state, order.failure);
  return order;
}

/**
 * Fetches the Checkout with its subscription and invoice, and stores them in one transaction, so that the
 * plan is granted by the time the order shows as paid.
 */
export async function refreshOrder(services: Services, { id, checkout_id }: Order): Promise<Order> {
  const { db, stripe } = services;
  const observations = checkout_id ? await fetchObject(stripe, "checkout", checkout_id) : [];
  if (observations === null) return endLostOrder(services, id);
  const checkout = observations[0]?.fact;
  const { subscription, invoice } = checkout?.kind === "checkout" ? checkout : {};
  const related = await Promise.all([
    subscription ? fetchObject(stripe, "subscription", subscription) : null,
    invoice ? nullOnFailure("forbidden", fetchObject(stripe, "invoice", invoice)) : null,
  ]);
  return db.write((tx) =>
    applyOrderFacts(
      tx,
      services,
      id,
      [...related, observations].flatMap((facts) => facts ?? []),
    ),
  );
}

/** Frees the slot of an order whose Checkout is gone, as happens when Stripe's test data is deleted. */
async function endLostOrder(services: Services, id: string): Promise<Order> {
  await assertSameAccount(services, services.stripe);
  return services.db.write(async (tx) => {
    const { state } = await applyOrderFacts(tx, services, id, []);
    if (state === "pending") await endOrder(tx, id, "expired", "Stripe no longer has its Checkout.");
    return getOrder(tx, id, services.clock.now());
  });
}

/** Returns true if this request may fetch the order from Stripe. At most one may every `waitMs`. */
export async function claimOrderCheck(
  { db, clock }: Services,
  order: Order,
  waitMs: number,
): Promise<boolean> {
  const now = clock.now();
  if (order.state !== "pending" || order.checkout_id === null || now < order.checked_at + waitMs)
    return false;
  const claimed = await db.write((tx) =>
    tx
      .updateTable("orders")
      .set({ checks: order.checks + 1, checked_at: now })
      .where("id", "=", order.id)
      .where("checks", "=", order.checks)
      .returning("id")
      .executeTakeFirst(),
  );
  return claimed !== undefined;
}

/** Polls Stripe for a pending order: once a second at first, then less often, since reads are limited. */
export async function checkOrder(services: Services, id: string): Promise<Order> {
  const order = await getOrder(services.db.read, id, services.clock.now());
  const waitMs = Math.min(SECOND * 2 ** Math.floor(order.checks / CHECKS_PER_STEP), MAX_CHECK_WAIT_MS);
  if (!(await claimOrderCheck(services, order, waitMs))) return order;
  try {
    return await rejectOnAbort(refreshOrder(services, order), AbortSignal.timeout(CHECK_TIMEOUT_MS));
  } catch (error) {
    if (!isStripeFailure(error) && !isAppError(error) && !isTimeoutError(error)) throw error;
    services.log.warn(
      { order: id, error: errorMessage(error) },
      "An order could not be checked, and is still pending",
    );
    return getOrder(services.db.read, id, services.clock.now());
  }
}

/** Ends the pending orders that the facts show as finished. A run calls this after reading Checkouts. */
export async function endFinishedOrders({ db, clock }: Services): Promise<void> {
  const pending = db.read.selectFrom("orders").selectAll().where("state", "=", "pending");
  let cursor: string | null = null;
  do {
    const page: Page<OrderRecord> = await pageOfQuery(pending, { limit: 200, cursor });
    await db.write(async (tx) => {
      for (const { id, state, failure } of await withProgress(tx, page.data, clock.now()))
        if (state !== "pending") await endOrder(tx, id, state, failure);
    });
    cursor = page.next;
  } while (cursor);
}
