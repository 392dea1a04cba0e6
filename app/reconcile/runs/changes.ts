import type { Settled } from "~/accounts/settle";
import type { Catalog } from "~/model/catalog";
import { directionOf } from "~/model/access-change";
import type { RunReport } from "./types";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";
import { differs } from "~/reconcile/sweep/repair-rules";
import type { RunChange } from "./runs";

/** Lists on the run's page the accounts whose access or credits differed. A resumed run adds none twice. */
export async function recordChanges(
  tx: Sql,
  run: { id: string },
  settled: Settled[],
  outcome: RunChange["outcome"],
  catalog: Catalog,
): Promise<void> {
  const rows = settled.flatMap((one) => {
    const { account, before, after, credits } = one;
    if (account === null || !differs(one, catalog)) return [];
    const change = {
      direction: directionOf(before, after, catalog),
      before: toJson(before),
      after: toJson(after),
    };
    return [{ run_id: run.id, account_id: account, outcome, ...change, credits: credits.moved }];
  });
  await inChunks(rows, (chunk) =>
    tx
      .insertInto("run_changes")
      .values(chunk)
      .onConflict((conflict) => conflict.doNothing())
      .execute(),
  );
}

export async function countChanges(db: Sql, run: string): Promise<RunReport["changes"]> {
  const rows = await db
    .selectFrom("run_changes")
    .select((eb) => ["outcome", eb.fn.countAll<number>().as("count")])
    .where("run_id", "=", run)
    .groupBy("outcome")
    .execute();
  const counts = { applied: 0, held: 0, left: 0, preview: 0 };
  for (const { outcome, count } of rows) counts[outcome] = count;
  return counts;
}

/** The accounts whose revocation an admin has seen, and released. */
export async function releasedBy(
  db: Sql,
  { releases }: { releases: string | null },
): Promise<Set<string | null>> {
  const held = db.selectFrom("run_changes").select("account_id").where("outcome", "=", "held");
  const rows = releases === null ? [] : await held.where("run_id", "=", releases).execute();
  return new Set(rows.map(({ account_id }) => account_id));
}
