import { heldCatalog } from "~/install/catalogs";
import type { Run } from "~/reconcile/runs";
import type { Sql } from "~db/database";
import { lastComparison } from "./runs";

/** Each comparison starts afresh, so only the last one can still be holding anything. */
export async function heldRun(db: Sql): Promise<Run | null> {
  const run = await lastComparison(db);
  return run?.state === "held" ? run : null;
}

export async function countHeld(db: Sql): Promise<number> {
  return [await heldRun(db), await heldCatalog(db)].filter(Boolean).length;
}
