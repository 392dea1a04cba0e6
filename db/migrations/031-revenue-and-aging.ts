import { sql } from "kysely";
import type { Sql } from "../database";
import { fromJson } from "../json";
import { addColumn, createIndex, createTable } from "../schema";

/** `subscription_revenue` needs the model, so it is filled when the first start resettles every account. */
export async function revenueAndAging(tx: Sql): Promise<void> {
  await createTable(
    tx,
    "subscription_revenue",
    { subscription_id: "text", currency: "text?", amount: "int", unknown: "int?" },
    ["subscription_id"],
  );
  await createIndex(tx, "subscription_revenue", ["unknown"], { skipNulls: true });
  await createTable(tx, "revenue_changes", { seq: "seq", currency: "text", amount: "int" });

  await addColumn(tx, "facts", "owed_currency", "text");
  await addColumn(tx, "facts", "owed_amount", "int");
  await addColumn(tx, "facts", "due_at", "time");
  await fillOpenInvoices(tx);
  await createIndex(tx, "facts", ["owed_currency", "due_at", "unfinished", "owed_amount"], {
    skipNulls: true,
  });

  // The Leaks page reads only these indexes, each in the order in which it groups or sorts.
  await sql`
    create index leaks_for_sums on leaks (currency, kind, cause, ended_at, started_at, amount, ending, recovered)
  `.execute(tx);
  for (const column of ["started_at", "ended_at"]) {
    await sql`
      create index ${sql.id(`leaks_by_${column}`)} on leaks (${sql.ref(column)}, currency, kind, amount)
      where amount is not null
    `.execute(tx);
  }
  await sql`
    create index leaks_by_detect_time on leaks (detect_ms, found_at, currency) where detect_ms is not null
  `.execute(tx);
  await sql`
    create index leaks_by_fix_time on leaks ((ended_at - found_at), ended_at, found_at, currency, ending)
    where found_at is not null and ending in ('recovered', 'stopped')
  `.execute(tx);
}

async function fillOpenInvoices(tx: Sql): Promise<void> {
  const invoices = tx
    .selectFrom("facts")
    .select(["id", "body"])
    .where("kind", "=", "invoice")
    .where("unfinished", "=", 1);
  for (let after = ""; ; ) {
    const rows = await invoices.where("id", ">", after).orderBy("id").limit(500).execute();
    const last = rows.at(-1);
    if (!last) return;
    after = last.id;
    for (const { id, body } of rows) {
      const fact = fromJson(body);
      if (fact.kind !== "invoice" || fact.status !== "open") continue;
      const owed = fact.amountRemaining ?? fact.amountDue;
      if (owed <= 0) continue;
      await tx
        .updateTable("facts")
        .set({ owed_currency: fact.currency, owed_amount: owed, due_at: fact.dueAt })
        .where("id", "=", id)
        .where("kind", "=", "invoice")
        .execute();
    }
  }
}
