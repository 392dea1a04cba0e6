// What the release of a held run may do, and what it did, which may be less than the admin was shown.
import { directionOf } from "~/model/access-change";
import type { Catalog } from "~/model/catalog";
import { indexBy } from "~/model/collections";
import type { Access } from "~/model/entitlement";
import { recordAudit } from "~/platform/audit/trail";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { countOfQuery } from "~db/paging";
import { countWrongInApp, selectChanges } from "./changes";
import type { ReleaseResult, RunState } from "./types";

type ReleasingRun = { id: string; actor: string; releases: string; startedAt: number };

type Release = {
  accounts: string[];
  /** Whether the account was shown, and this change takes no more from it than was shown. */
  covers(account: string | null, after: Access, credits?: number): boolean;
};

/** Returns null unless the run releases a held one. */
export async function loadRelease(
  db: Sql,
  { releases }: { releases: string | null },
  catalog: Catalog,
): Promise<Release | null> {
  if (releases === null) return null;
  const rows = await selectChanges(db, releases, "held").select(["account_id", "after", "credits"]).execute();
  const byAccount = indexBy(rows, ({ account_id }): string | null => account_id);
  return {
    accounts: rows.map(({ account_id }) => account_id),
    covers(account, after, credits = 0) {
      const shown = byAccount.get(account);
      if (!shown || credits < Math.min(shown.credits, 0)) return false;
      return directionOf(fromJson(shown.after), after, catalog) !== "loss";
    },
  };
}

/** Call this in the transaction that ends the run. */
export async function recordRelease(
  tx: Sql,
  run: ReleasingRun,
  state: RunState,
  now: number,
): Promise<ReleaseResult> {
  const shown = selectChanges(tx, run.releases, "held");
  const applied = selectChanges(tx, run.id, "applied")
    .where("account_id", "in", shown.select("account_id"))
    .where((is) => is("direction", "=", "loss").or("credits", "<", 0));
  // The brake records each revocation that it allows, and `app.autoFix` carries out those that the run did not.
  const queued = tx
    .selectFrom("revocations")
    .where("at", ">=", run.startedAt)
    .where("account_id", "in", shown.select("account_id"))
    .where("account_id", "not in", applied.select("account_id"));

  const notInApp = await countWrongInApp(tx, applied);
  const result = {
    shown: await countOfQuery(shown),
    removed: await countOfQuery(applied),
    queuedInApp: state === "failed" ? 0 : await countOfQuery(queued),
    ...(notInApp > 0 && { notInApp }),
  };
  await recordAudit(tx, {
    at: now,
    actor: run.actor,
    action: state === "failed" ? "run.release_failed" : "run.release_finished",
    subject: run.id,
    details: result,
  });
  return result;
}
