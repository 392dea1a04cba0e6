// An order only follows Stripe's facts. Nothing here grants anything.
import type { Selectable } from "kysely";
import { BillingLoader } from "~/accounts/facts";
import { assertSameAccount } from "~/platform/install/identity";
import { distinct } from "~/model/collections";
import type { Sighting } from "~/model/ordering";
import { type OrderState, progressOf } from "~/model/orders";
import { isRefusal, messageOf, Refusal } from "~/model/refusal";
import { MINUTE, SECOND } from "~/model/time";
import type { Services } from "~/services";
import { unlessAborted } from "~/stripe/abort";
import { isStripeFailure, unless } from "~/stripe/failure";
import { fetchObject } from "~/stripe/fetch";
import { apply } from "~/sync/apply";
import { contextOf } from "~/sync/context";
import type { Sql } from "~db/database";
import { type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { isTooLate } from "~/selling/attempts";

/** Stripe keeps a failure under its idempotency key, so an order that has no Checkout by now is given up. */
const START_PATIENCE_MS = MINUTE;
const NEVER_STARTED = "Stripe did not make its Checkout.";

const CHECKS_PER_STEP = 30;
const MAX_CHECK_WAIT_MS = 5 * MINUTE;
/** A success page is waiting, and can ask again. */
const CHECK_PATIENCE_MS = 5 * SECOND;

type Row = Selectable<Tables["orders"]>;

/** `clearing`: the customer has paid, and the money or the news of it is on its way. */
export type Order = Row & { clearing: boolean };

/** The rows as the stored facts show them now. */
async function withProgress(db: Sql, rows: Row[], now: number): Promise<Order[]> {
  const billing = new BillingLoader(db);
  await billing.load(
    distinct(rows.filter(({ state }) => state === "pending").map(({ customer }) => customer)),
  );
  return rows.map((row) => {
    if (row.state !== "pending") return { ...row, clearing: false };
    if (row.checkout_id === null) {
      const givenUp = now - row.created_at >= START_PATIENCE_MS;
      return { ...row, clearing: false, ...(givenUp && { state: "failed", failure: NEVER_STARTED }) };
    }
    const progress = progressOf(billing.of([row.customer]), row.checkout_id);
    return {
      ...row,
      clearing: progress === "clearing",
      state: progress === "clearing" ? "pending" : progress,
    };
  });
}

export async function orderById(db: Sql, id: string, now: number): Promise<Order> {
  const [order] = await withProgress(
    db,
    await db.selectFrom("orders").selectAll().where("id", "=", id).execute(),
    now,
  );
  if (!order) throw new Refusal("not_found", `There is no order "${id}".`);
  return order;
}

export async function orderInSlot(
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

/** Frees its slot. An order that has ended stays as it ended. */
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

/** Stores what Stripe said of an order's objects, and ends the order if that is what they show. */
export async function followOrder(
  tx: Sql,
  services: Services,
  id: string,
  sightings: Sighting[],
): Promise<Order> {
  const context = await contextOf(tx, services);
  if (sightings.length > 0) await apply(tx, context, [{ sightings, cause: { kind: "order", ref: id } }]);
  const order = await orderById(tx, id, context.now);
  if (order.state !== "pending") await endOrder(tx, id, order.state, order.failure);
  return order;
}

/** Reads the Checkout and what it made, and stores them together, so that the plan comes with the news. */
export async function readOrder(services: Services, { id, checkout_id }: Order): Promise<Order> {
  const { db, stripe } = services;
  const sightings = checkout_id ? await fetchObject(stripe, "checkout", checkout_id) : [];
  if (sightings === null) return endLostOrder(services, id);
  const checkout = sightings[0]?.fact;
  const { subscription, invoice } = checkout?.kind === "checkout" ? checkout : {};
  const made = await Promise.all([
    subscription ? fetchObject(stripe, "subscription", subscription) : null,
    invoice ? unless("forbidden", fetchObject(stripe, "invoice", invoice)) : null,
  ]);
  return db.write((tx) =>
    followOrder(
      tx,
      services,
      id,
      [...made, sightings].flatMap((some) => some ?? []),
    ),
  );
}

/** Deleting Stripe's test data takes its Checkouts too. The order would otherwise hold its slot for good. */
async function endLostOrder(services: Services, id: string): Promise<Order> {
  await assertSameAccount(services, services.stripe);
  return services.db.write(async (tx) => {
    const { state } = await followOrder(tx, services, id, []);
    if (state === "pending") await endOrder(tx, id, "expired", "Stripe no longer has its Checkout.");
    return orderById(tx, id, services.clock.now());
  });
}

/** Whether it is this request's turn to ask Stripe about the order. */
export async function takeTurn({ db, clock }: Services, order: Order, waitMs: number): Promise<boolean> {
  const now = clock.now();
  if (order.state !== "pending" || order.checkout_id === null || now < order.checked_at + waitMs)
    return false;
  const taken = await db.write((tx) =>
    tx
      .updateTable("orders")
      .set({ checks: order.checks + 1, checked_at: now })
      .where("id", "=", order.id)
      .where("checks", "=", order.checks)
      .returning("id")
      .executeTakeFirst(),
  );
  return taken !== undefined;
}

/** Asks Stripe about a pending order: once a second at first, and ever less often, since Stripe rations reads. */
export async function checkOrder(services: Services, id: string): Promise<Order> {
  const order = await orderById(services.db.read, id, services.clock.now());
  const waitMs = Math.min(SECOND * 2 ** Math.floor(order.checks / CHECKS_PER_STEP), MAX_CHECK_WAIT_MS);
  if (!(await takeTurn(services, order, waitMs))) return order;
  try {
    return await unlessAborted(readOrder(services, order), AbortSignal.timeout(CHECK_PATIENCE_MS));
  } catch (error) {
    if (!isStripeFailure(error) && !isRefusal(error) && !isTooLate(error)) throw error;
    services.log.warn(
      { order: id, error: messageOf(error) },
      "An order could not be checked, and is still pending",
    );
    return orderById(services.db.read, id, services.clock.now());
  }
}

/** For a run, which has just read every Checkout that was unfinished. */
export async function endFinishedOrders({ db, clock }: Services): Promise<void> {
  const pending = db.read.selectFrom("orders").selectAll().where("state", "=", "pending");
  let cursor: string | null = null;
  do {
    const page: Page<Row> = await pageOfQuery(pending, { limit: 200, cursor });
    await db.write(async (tx) => {
      for (const { id, state, failure } of await withProgress(tx, page.data, clock.now()))
        if (state !== "pending") await endOrder(tx, id, state, failure);
    });
    cursor = page.next;
  } while (cursor);
}
