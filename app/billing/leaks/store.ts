// The reads and writes of the `leaks` table by its writer.
import type { Selectable } from "kysely";
import type { LeakInterval } from "~/model/leaks/kinds";
import { toMoney } from "~/model/money";
import type { Target } from "~/platform/jobs/types";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll } from "~db/insert";
import type { Tables } from "~db/tables";

export type StoredInterval = LeakInterval & { seq: number };

/** An account's id is the app's own text, so a prefix keeps it apart from a payer's. */
export const keyOfTarget = (target: Target) =>
  "account" in target ? `account ${target.account}` : `payer ${target.payer}`;

function toInterval(row: Selectable<Tables["leaks"]>): StoredInterval {
  const { seq, payer, kind, cause, what, since, collected, ending, recovered } = row;
  return {
    ...{ seq, payer, kind, cause, what, since, collected, ending, recovered },
    account: row.account_id,
    finding: row.finding_id,
    monthly: toMoney(row.amount, row.currency),
    foundAt: row.found_at,
    detectMs: row.detect_ms,
    start: row.started_at,
    end: row.ended_at,
  };
}

function toRow(interval: LeakInterval) {
  const { account, payer, kind, cause, what, since, collected, ending, recovered, monthly, end } = interval;
  return {
    ...{ payer, kind, cause, what, since, collected, ending, recovered },
    open_key: end === null ? keyOfTarget(account === null ? { payer: payer ?? "" } : { account }) : null,
    account_id: account,
    finding_id: interval.finding,
    amount: monthly?.amount ?? null,
    currency: monthly?.currency ?? null,
    found_at: interval.foundAt,
    detect_ms: interval.detectMs,
    started_at: interval.start,
    ended_at: end,
  };
}

/** Returns the keys of those targets that have an open interval. */
export async function listLeakingKeys(db: Sql, targets: Target[]): Promise<Set<string | null>> {
  const rows = await inChunks(targets.map(keyOfTarget), (chunk) =>
    db.selectFrom("leaks").select("open_key").where("open_key", "in", chunk).execute(),
  );
  return new Set(rows.map(({ open_key }) => open_key));
}

/** A payer's intervals are those from the time in which it had no account. */
export async function loadIntervals(
  db: Sql,
  accounts: string[],
  payers: string[],
): Promise<StoredInterval[]> {
  const leaks = db.selectFrom("leaks").selectAll();
  const ofAccounts = await inChunks(accounts, (chunk) => leaks.where("account_id", "in", chunk).execute());
  const ofPayers = await inChunks(payers, (chunk) => leaks.where("payer", "in", chunk).execute());
  return [...ofAccounts, ...ofPayers.filter(({ account_id }) => account_id === null)]
    .sort((a, b) => a.seq - b.seq)
    .map(toInterval);
}

/** Returns when each payer's last lockout under an account ended, or `now` if it is open. */
export async function loadLockoutEnds(db: Sql, payers: string[], now: number) {
  const rows = await inChunks(payers, (chunk) =>
    db
      .selectFrom("leaks")
      .select(["payer", "account_id", "kind", "ended_at"])
      .where("payer", "in", chunk)
      .orderBy("seq")
      .execute(),
  );
  const lockouts = rows.filter(
    ({ account_id, kind }) => account_id !== null && (kind === "locked_out" || kind === "no_account"),
  );
  return new Map(lockouts.map(({ payer, ended_at }) => [payer, ended_at ?? now]));
}

/** Each change's `after` starts with its `before`, in the same order. */
export async function saveIntervals(
  tx: Sql,
  changes: { before: StoredInterval[]; after: LeakInterval[] }[],
): Promise<void> {
  for (const { before, after } of changes) {
    for (const [index, stored] of before.entries()) {
      const interval = after[index];
      if (!interval || interval === stored) continue;
      const { open_key, ended_at, ending, recovered, cause } = toRow(interval);
      await tx
        .updateTable("leaks")
        .set({ open_key, ended_at, ending, recovered, cause })
        .where("seq", "=", stored.seq)
        .execute();
    }
  }
  await insertAll(
    tx,
    "leaks",
    changes.flatMap(({ before, after }) => after.slice(before.length).map(toRow)),
  );
}
