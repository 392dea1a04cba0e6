import type { Sql } from "../database";
import { addColumn, createIndex, createTable } from "../schema";

export async function brake(tx: Sql): Promise<void> {
  await createTable(tx, "revocations", { account_id: "text", at: "time", released: "int" }, ["account_id"]);
  await addColumn(tx, "findings", "fix_basis", "text");
  await addColumn(tx, "findings", "held_at", "time");
  await createIndex(tx, "findings", ["held_at"], { skipNulls: true });

  const last = await tx
    .selectFrom("runs")
    .select(["id", "finished_at"])
    .where("kind", "=", "full")
    .where("state", "in", ["done", "held"])
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();
  if (!last) return;
  const changes = tx.selectFrom("run_changes").select("account_id").where("run_id", "=", last.id);
  await tx
    .updateTable("findings")
    .set({ held_at: last.finished_at })
    .where("live_key", "is not", null)
    .where("origin", "in", ["drift", "app"])
    .where("account_id", "in", changes.where("outcome", "=", "held"))
    .execute();
}
