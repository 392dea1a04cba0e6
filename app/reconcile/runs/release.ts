// Records what the release of a held run did, which may be less than the admin was shown.
import { recordAudit } from "~/platform/audit/trail";
import type { Sql } from "~db/database";
import { countOfQuery } from "~db/paging";
import type { ReleaseResult, RunState } from "./types";

type ReleasingRun = { id: string; actor: string; releases: string; startedAt: number };

/** Call this in the transaction that ends the run. */
export async function recordRelease(
  tx: Sql,
  run: ReleasingRun,
  state: RunState,
  now: number,
): Promise<ReleaseResult> {
  const changes = (id: string, outcome: "held" | "applied") =>
    tx.selectFrom("run_changes").where("run_id", "=", id).where("outcome", "=", outcome);
  const shown = changes(run.releases, "held");
  const applied = changes(run.id, "applied")
    .where("account_id", "in", shown.select("account_id"))
    .where((is) => is("direction", "=", "loss").or("credits", "<", 0));
  // The brake records each revocation that it allows, and `app.autoFix` carries out those that the run did not.
  const queued = tx
    .selectFrom("revocations")
    .where("at", ">=", run.startedAt)
    .where("account_id", "in", shown.select("account_id"))
    .where("account_id", "not in", applied.select("account_id"));

  const result = {
    shown: await countOfQuery(shown),
    removed: await countOfQuery(applied),
    queuedInApp: state === "failed" ? 0 : await countOfQuery(queued),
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
