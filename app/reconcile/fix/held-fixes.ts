// Lists and releases the fixes that the brake held from `app.autoFix` between runs. Those that a run held are
// released with that run.

import { sql } from "kysely";
import { withEmails } from "~/billing/accounts/people";
import { selectHeldFindings, summarizeHeldQuery } from "~/billing/findings/holds";
import { distinct, groupBy } from "~/model/collections";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { lockBrake, releaseAccounts } from "~/reconcile/brake/brake";
import { selectChanges } from "~/reconcile/runs/changes";
import { findHeldRun } from "~/reconcile/runs/list";
import type { Sql } from "~db/database";
import { queueAutoFixes } from "./auto-fix";

const MAX_LISTED = 200;

function selectHeldFixes(db: Sql, run: { id: string } | null) {
  const held = selectHeldFindings(db, ["app"]);
  if (!run) return held;
  const inRun = selectChanges(db, run.id, "held").whereRef(
    "run_changes.account_id",
    "=",
    sql.ref("findings.account_id"),
  );
  return held.where(({ not, exists }) => not(exists(inRun.select("run_changes.account_id"))));
}

const listOldestFirst = (held: ReturnType<typeof selectHeldFindings>) =>
  held
    .select(["id", "account_id as account", "actual", "expected", "field", "held_at as heldAt"])
    .$narrowType<{ account: string; expected: string; heldAt: number }>()
    .orderBy("held_at")
    .orderBy("account_id")
    .execute();

/** `latest` is when the last of them was held. Returns null if there are none. */
export async function loadHeldFixes({ db, config }: Services) {
  if (config.app.autoFix !== "all") return null;
  const held = selectHeldFixes(db.read, await findHeldRun(db.read));
  const { accounts, latest } = await summarizeHeldQuery(held);
  if (latest === null) return null;
  // What is held after the count is neither shown nor released.
  const counted = held.where("held_at", "<=", latest);
  const first = counted
    .select("account_id")
    .groupBy("account_id")
    .orderBy(sql`min(held_at)`)
    .orderBy("account_id");
  const listed = await listOldestFirst(counted.where("account_id", "in", first.limit(MAX_LISTED)));
  const changes = [...groupBy(listed, ({ account }) => account)].map(([account, findings]) => ({
    account,
    from: findings[0]?.actual ?? "paid",
    to: findings[0]?.expected ?? "",
    loses: distinct(findings.map(({ field }) => field)),
  }));
  return { accounts, latest, changes: await withEmails(db.read, changes) };
}

/**
 * Releases what was held up to `latest`, so that nothing held after the admin's review is released unseen.
 * Each fix rereads Stripe, so an account that has paid since keeps its access. Returns the released findings.
 */
export function releaseHeldFixes(services: Services, latest: number, actor: string): Promise<string[]> {
  return services.db.write(async (tx) => {
    await lockBrake(tx);
    const held = await listOldestFirst(selectHeldFixes(tx, await findHeldRun(tx)));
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
