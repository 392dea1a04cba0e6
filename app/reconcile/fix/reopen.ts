import { reviewSession } from "~/billing/enforcement/sessions";
import {
  type Finding,
  type FindingRecord,
  getFinding,
  getFindingRecord,
  undoDismissal,
} from "~/billing/findings/findings";
import { updateLeaksOfFindings } from "~/billing/leaks/update";
import { loadSettleContext } from "~/billing/settle/load";
import { settle } from "~/billing/settle/settle";
import { isAboutAccess } from "~/model/app/problems";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { enqueue } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import { evaluateAppRows } from "~/reconcile/watched-app/compare";
import type { Sql } from "~db/database";

/** Undoes a dismissal. A dismissed finding is not kept up to date, so it is also compared again. */
export function reopenFinding(services: Services, id: string, actor: string): Promise<Finding> {
  return services.db.write(async (tx) => {
    const at = services.clock.now();
    const row = await getFindingRecord(tx, id);
    if (row.state !== "dismissed")
      throw new AppError("conflict", `This finding is ${row.state}, so there is no dismissal to undo.`);
    if (row.live_key === null) throw new AppError("conflict", await explainEnd(tx, row));

    await undoDismissal(tx, id, at);
    const details = { kind: row.kind, dismissedBy: row.closed_by };
    await recordAudit(tx, {
      at,
      actor,
      action: "finding.reopened",
      account: row.account_id,
      subject: id,
      details,
    });
    await compareAgain(tx, services, row);
    const finding = await getFinding(tx, id);
    await updateLeaksOfFindings(tx, await loadSettleContext(tx, services), [finding]);
    return finding;
  }, "exclusive");
}

async function explainEnd(db: Sql, row: FindingRecord): Promise<string> {
  const subject = row.account_id === null ? { payer: row.payer } : { account_id: row.account_id };
  const later = await db
    .selectFrom("findings")
    .select(["id", "kind"])
    .where((is) => is.and(subject))
    .where("live_key", "is not", null)
    .where("seq", ">", row.seq)
    .execute();
  const successor = later.find((other) => other.kind === row.kind || [other, row].every(isAboutAccess));
  if (successor) return `The problem has changed, and a newer finding has taken its place: ${successor.id}.`;
  return "PaidUp no longer sees this problem, so there is nothing to reopen. If it returns, a new finding opens.";
}

/** Drift is a difference from Stripe's own data, which only a run or a fix reads. */
async function compareAgain(
  tx: Sql,
  services: Services,
  { origin, account_id: account, payer }: FindingRecord,
) {
  const now = services.clock.now();
  if (origin === "facts") {
    const target = account === null ? payer && { payer } : { account };
    if (target)
      await settle(tx, await loadSettleContext(tx, services), [{ target, cause: { kind: "timer" } }]);
  }
  if (account === null) return;
  if (origin === "session") await reviewSession(tx, services, account, { kind: "session" });
  if (origin !== "app" || !services.config.app.watch) return;
  // The stored row gives the present wording at once, and the job then reads the app.
  await evaluateAppRows(tx, services, [account], { kind: "app" }, 0);
  await enqueue(tx, [{ job: { kind: "recheck", target: { account }, early: true }, runAt: now }]);
}
