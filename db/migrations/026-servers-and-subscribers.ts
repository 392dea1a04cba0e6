import { groupBy } from "~/model/collections";
import type { Sql } from "../database";
import { fromJson } from "../json";
import { addColumn, createIndex, createTable } from "../schema";

export async function serversAndSubscribers(tx: Sql): Promise<void> {
  await createTable(
    tx,
    "servers",
    { id: "text", host: "text", pid: "int", seen_at: "time", config: "text" },
    ["id"],
  );

  await addColumn(tx, "facts", "subscribed_prices", "text");
  await fillSubscribedPrices(tx);
  await createIndex(tx, "facts", ["subscribed_prices"], { skipNulls: true });
}

async function fillSubscribedPrices(tx: Sql): Promise<void> {
  const subscriptions = tx.selectFrom("facts").select(["id", "body"]).where("kind", "=", "subscription");
  for (let after = ""; ; ) {
    const rows = await subscriptions.where("id", ">", after).orderBy("id").limit(500).execute();
    const last = rows.at(-1);
    if (!last) return;
    after = last.id;
    const current = rows.flatMap(({ id, body }) => {
      const fact = fromJson(body);
      if (fact.kind !== "subscription" || !["active", "trialing", "past_due"].includes(fact.status))
        return [];
      return [{ id, prices: JSON.stringify(fact.items.map(({ price }) => price).sort()) }];
    });
    for (const [prices, group] of groupBy(current, ({ prices }) => prices)) {
      const ids = group.map(({ id }) => id);
      await tx
        .updateTable("facts")
        .set({ subscribed_prices: prices })
        .where("kind", "=", "subscription")
        .where("id", "in", ids)
        .execute();
    }
  }
}
