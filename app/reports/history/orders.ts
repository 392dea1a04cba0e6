import { listOrders, type Order } from "~/billing/checkout/orders";
import { toPublicOrder } from "~/reports/public-json";
import type { Sql } from "~db/database";
import type { PageRequest } from "~db/paging";
import { mapPage } from "~db/paging";

function noteOf({ state, clearing, failure }: Order): string | null {
  if (state === "pending")
    return clearing ? "They have paid, and the payment has not cleared yet." : "They have not paid yet.";
  if (state === "failed") return failure ?? "The payment did not go through.";
  return state === "expired" ? "They left without paying, or chose another plan." : null;
}

export type OrderListRow = Awaited<ReturnType<typeof listOrderRows>>["data"][number];

export async function listOrderRows(db: Sql, account: string, page: PageRequest, now: number) {
  const orders = await listOrders(db, account, page, now);
  return mapPage(orders, (order) => ({ ...toPublicOrder(order), at: order.created_at, note: noteOf(order) }));
}
