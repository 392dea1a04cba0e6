import { showOrder } from "~/reports/public-json";
import { listOrders, type Order } from "~/billing/checkout/orders";
import type { Sql } from "~db/database";
import type { PageRequest } from "~db/paging";

function noteOf({ state, clearing, failure }: Order): string | null {
  if (state === "pending")
    return clearing ? "They have paid, and the payment has not cleared yet." : "They have not paid yet.";
  if (state === "failed") return failure ?? "The payment did not go through.";
  return state === "expired" ? "They left without paying, or chose another plan." : null;
}

export type OrderLine = Awaited<ReturnType<typeof pageOfOrders>>["data"][number];

export async function pageOfOrders(db: Sql, account: string, page: PageRequest, now: number) {
  const { data, next } = await listOrders(db, account, page, now);
  return {
    data: data.map((order) => ({ ...showOrder(order), at: order.created_at, note: noteOf(order) })),
    next,
  };
}
