// The overrides and exemptions that were in force at any time in the month.
import { sql } from "kysely";
import { stateOfOverride } from "~/billing/overrides/state";
import { planName } from "~/model/catalog";
import { compareText, distinct, groupBy } from "~/model/collections";
import { describeOverrideTarget } from "~/model/overrides";
import { toIso } from "~/model/time";
import { chunks } from "~db/batches";
import { fromJson } from "~db/json";
import { type StatementContext, toCustomer } from "./context";
import { listMonthIntervals, sumInMonth } from "./leaks";
import { loadRedactor } from "./redact";
import type { StatementExemption, StatementOverride } from "./schema";

export async function listOverrides(context: StatementContext): Promise<StatementOverride[]> {
  const { db, from, last, catalog } = context;
  const rows = await db
    .selectFrom("overrides")
    .selectAll()
    .where("created_at", "<=", last)
    .where((is) => is(is.fn.coalesce("ended_at", "expires_at"), ">", from).or("created_at", ">=", from))
    .orderBy("seq")
    .execute();

  const overrides: StatementOverride[] = [];
  for (const batch of chunks(rows)) {
    const redact = await loadRedactor(
      context,
      batch.map((row) => toCustomer(row.account_id, null)),
    );
    for (const row of batch) {
      const customer = toCustomer(row.account_id, null);
      const end = row.ended_at ?? row.expires_at;
      const state = end > last ? "active" : stateOfOverride(row, last);
      const isRevoked = state === "revoked";
      overrides.push({
        id: row.id,
        account: row.account_id,
        effect: row.effect,
        what: describeOverrideTarget(row, (plan) => planName(catalog, plan)),
        category: row.category,
        reason: redact.text(row.reason, customer),
        madeBy: redact.actor(row.actor, customer),
        approvedBy: row.approved_by,
        from: toIso(row.created_at),
        expiresAt: toIso(row.expires_at),
        state,
        endedAt: state === "active" ? null : toIso(end),
        revokedBy: isRevoked && row.revoked_by ? redact.actor(row.revoked_by, customer) : null,
        revokeReason: isRevoked && row.revoke_reason ? redact.text(row.revoke_reason, customer) : null,
      });
    }
    await new Promise(setImmediate);
  }
  return overrides;
}

/** The ledger has the exemptions that gave unpaid access. Reasons are only in the app's rows, which have no history. */
export async function listExemptions(context: StatementContext): Promise<StatementExemption[]> {
  const { db, last } = context;
  const intervalsOf = groupBy(
    await listMonthIntervals(context, sql`kind = 'exempt'`),
    ({ account }) => account,
  );
  const rows = await db
    .selectFrom("app_rows")
    .innerJoin("accounts", "accounts.id", "app_rows.account_id")
    .select(["accounts.id", "fields"])
    .where("fields", "like", '%"exempt":%')
    .where("accounts.created_at", "<=", last)
    .execute();
  const reasons = new Map(
    rows.flatMap(({ id, fields }) => {
      const reason = fields && fromJson(fields).exempt;
      return reason ? [[id, reason] as const] : [];
    }),
  );

  const exemptions: StatementExemption[] = [];
  for (const accounts of chunks(distinct([...intervalsOf.keys(), ...reasons.keys()]).sort(compareText))) {
    const redact = await loadRedactor(
      context,
      accounts.map((account) => toCustomer(account, null)),
    );
    for (const account of accounts) {
      const intervals = intervalsOf.get(account) ?? [];
      const typed = reasons.get(account);
      exemptions.push({
        account,
        reason: typed ? redact.text(typed, toCustomer(account, null)) : null,
        from: toIso(intervals[0]?.since ?? null),
        endedAt: toIso(intervals.at(-1)?.end ?? null),
        inMonth: sumInMonth(intervals),
      });
    }
    await new Promise(setImmediate);
  }
  return exemptions;
}
