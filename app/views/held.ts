import { heldCatalog } from "~/platform/install/catalogs";
import type { Run } from "~/reconcile/runs/runs";
import type { Services } from "~/services";
import { heldAutoFixes } from "~/reconcile/fix/auto-fix";
import type { Sql } from "~db/database";
import { lastComparison } from "~/reconcile/runs/list";

/** Each comparison starts afresh, so only the last one can still be holding anything. */
export async function heldRun(db: Sql): Promise<Run | null> {
  const run = await lastComparison(db);
  return run?.state === "held" ? run : null;
}

export async function countHeld(services: Services): Promise<number> {
  const db = services.db.read;
  const heldInApp = (await heldAutoFixes(db, services.config.app)).length > 0;
  return [heldInApp || (await heldRun(db)), await heldCatalog(db)].filter(Boolean).length;
}
