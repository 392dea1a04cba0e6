import { distinct } from "~/model/collections";
import type { Target, TargetCursor } from "~/platform/jobs/types";
import type { Sql } from "~db/database";

/** Small enough that one transaction over a batch does not delay a webhook. */
const TARGETS_PER_BATCH = 100;

export const FIRST_TARGET: TargetCursor = { over: "accounts", after: "" };

/** Returns the next batch in an iteration over every account, then every unlinked payer. */
export async function listTargetsAfter(
  db: Sql,
  { over, after }: TargetCursor,
  { withStaged = false } = {},
): Promise<{ targets: Target[]; next: TargetCursor | null }> {
  if (over === "accounts") {
    const query = db.selectFrom("accounts").select("id").where("id", ">", after);
    const rows = await query.orderBy("id").limit(TARGETS_PER_BATCH).execute();
    const last = rows.at(-1);
    return {
      targets: rows.map(({ id }) => ({ account: id })),
      next: last ? { over, after: last.id } : { over: "payers", after: "" },
    };
  }

  const nextIn = (table: "facts" | "staged_facts") =>
    db
      .selectFrom(
        db
          .selectFrom(table)
          .select("payer")
          .distinct()
          .where("payer", ">", after)
          .orderBy("payer")
          .limit(TARGETS_PER_BATCH)
          .as(table),
      )
      .select("payer");
  const candidates = withStaged ? nextIn("facts").union(nextIn("staged_facts")) : nextIn("facts");
  const rows = await db
    .selectFrom(candidates.as("candidates"))
    .leftJoin("links", "links.payer", "candidates.payer")
    .select(["candidates.payer", "links.account_id"])
    .orderBy("candidates.payer")
    .limit(TARGETS_PER_BATCH)
    .execute();
  const last = rows.at(-1)?.payer;
  const unlinked = distinct(rows.filter(({ account_id }) => account_id === null).map(({ payer }) => payer));
  return { targets: unlinked.map((payer) => ({ payer })), next: last ? { over, after: last } : null };
}
