// Lists and releases the fixes that the brake held from `app.autoFix` between runs. Those that a run held are
// released with that run.

import { withEmails } from "~/billing/accounts/people";
import { selectHeldFindings } from "~/billing/findings/holds";
import { distinct, groupBy } from "~/model/collections";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { lockBrake, releaseAccounts } from "~/reconcile/brake/brake";
import { findHeldRun } from "~/reconcile/runs/list";
import type { Sql } from "~db/database";
import { queueAutoFixes } from "./auto-fix";

const MAX_LISTED = 200;

async function listHeldFixes(db: Sql) {
  const held = selectHeldFindings(db, ["app"])
    .select(["id", "account_id as account", "actual", "expected", "field", "held_at as heldAt"])
    .$narrowType<{ account: string; expected: string; heldAt: number }>()
    .orderBy("held_at")
    .orderBy("account_id");
  const run = await findHeldRun(db);
  if (!run) return held.execute();
  const inRun = db.selectFrom("run_changes").select("account_id").where("run_id", "=", run.id);
  return held.where("account_id", "not in", inRun.where("outcome", "=", "held")).execute();
}

/** `latest` is when the last of them was held. Returns null if there are none. */
export async function loadHeldFixes({ db, config }: Services) {
  const held = config.app.autoFix === "all" ? await listHeldFixes(db.read) : [];
  const latest = held.at(-1)?.heldAt;
  if (latest === undefined) return null;
  const byAccount = [...groupBy(held, ({ account }) => account)];
  const changes = byAccount.slice(0, MAX_LISTED).map(([account, findings]) => ({
    account,
    from: findings[0]?.actual ?? "paid",
    to: findings[0]?.expected ?? "",
    loses: distinct(findings.map(({ field }) => field)),
  }));
  return { accounts: byAccount.length, latest, changes: await withEmails(db.read, changes) };
}

/**
 * Releases what was held up to `latest`, so that nothing held after the admin's review is released unseen.
 * Each fix rereads Stripe, so an account that has paid since keeps its access. Returns the released findings.
 */
export function releaseHeldFixes(services: Services, latest: number, actor: string): Promise<string[]> {
  return services.db.write(async (tx) => {
    await lockBrake(tx);
    const held = await listHeldFixes(tx);
    // An account is released whole, so one finding that was not shown keeps all of them held.
    const unseen = new Set(held.flatMap(({ account, heldAt }) => (heldAt <= latest ? [] : account)));
    const reviewed = held.filter(({ account }) => !unseen.has(account));
    const accounts = distinct(reviewed.map(({ account }) => account));
    if (accounts.length === 0)
      throw new AppError("conflict", "These fixes have changed, or are no longer waiting.");

    const now = services.clock.now();
    await releaseAccounts(tx, accounts, now);
    await queueAutoFixes(tx, services, { accounts });
    await recordAudit(tx, {
      at: now,
      actor,
      action: "fixes.released",
      details: { accounts: accounts.length },
    });
    return reviewed.map(({ id }) => id);
  }, "exclusive");
}
