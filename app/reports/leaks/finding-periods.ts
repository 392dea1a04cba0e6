import { monthlyOfRow } from "~/billing/findings/findings";
import { OVERTAKEN_NOTE } from "~/billing/findings/overtaken";
import { ABSORBED_NOTE, RESOLUTION_NOTES } from "~/billing/findings/review";
import { loadUnprovenTest } from "~/billing/findings/unseen-app";
import type { FindingKind } from "~/model/findings";
import { LEAK_CAUSES, type Leak, type LeakPeriod } from "~/model/leaks";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

const LEAKS_BY_KIND: Partial<Record<FindingKind, Leak>> = {
  unpaid_access: "unpaid",
  not_collecting: "unpaid",
  unpaid_invoice: "unpaid",
  stale_session: "unpaid",
  field_mismatch: "unpaid",
  over_limit: "unpaid",
  double_billed: "double_billed",
  refunded_active: "refunded",
};

/** Close notes of findings that ended without being fixed. */
const UNFIXED_CLOSE_NOTES = [RESOLUTION_NOTES.override, RESOLUTION_NOTES.timer, ABSORBED_NOTE];

function loadFindingRows(db: Sql, since: number) {
  return db
    .selectFrom("findings")
    .select(["id", "kind", "cause", "state", "stuck", "account_id", "payer", "email", "message"])
    .select(["amount", "currency", "since", "opened_at", "closed_at", "close_note", "field", "evidence"])
    .select(({ selectFrom }) =>
      selectFrom("overrides")
        .select("overrides.id")
        .whereRef("overrides.account_id", "=", "findings.account_id")
        .where("overrides.category", "=", "paid_elsewhere")
        .where("overrides.plan", "is not", null)
        .whereRef("overrides.created_at", "<=", "findings.closed_at")
        .whereRef("overrides.created_at", ">=", "findings.opened_at")
        .limit(1)
        .as("paidElsewhere"),
    )
    .where((is) => is("closed_at", "is", null).or("closed_at", ">=", since))
    .orderBy("seq")
    .execute();
}
type Row = Awaited<ReturnType<typeof loadFindingRows>>[number];

/** Returns a leak period for each finding about money that was open at any time since `since`. */
export async function listFindingLeakPeriods(db: Sql, since: number): Promise<LeakPeriod[]> {
  const latest = new Map<string, LeakPeriod>();
  const isUnproven = await loadUnprovenTest(db);
  return (await loadFindingRows(db, since)).flatMap((row) => {
    if (row.stuck && isUnproven({ kind: row.kind, account: row.account_id, closedAt: row.closed_at }))
      return [];
    const leak = leakOf(row);
    // An end that is still ahead costs nothing yet, whether it is too early or too late.
    if (row.kind === "field_mismatch" && row.field === "period_end") return [];
    // With no monthly amount, the access is in grace, which is counted apart, or was not given at all.
    if (!leak || (row.kind === "unpaid_invoice" && row.amount === null)) return [];
    // Staff explained this access as paid outside Stripe, so it never was a leak.
    if (row.kind === "unpaid_access" && row.paidElsewhere) return [];
    const period = toLeakPeriod(row, leak);
    const problemKey = `${leak} ${period.payer ?? period.account} ${row.amount} ${row.currency}`;
    removeOverlap(latest.get(problemKey), period, row.opened_at);
    latest.set(problemKey, period);
    return [period];
  });
}

function leakOf({ kind, stuck, evidence }: Row): Leak | undefined {
  if (stuck && kind !== "credit_gap") return "locked_out";
  return kind === "unlinked_payer" && fromJson(evidence).noAccount ? "no_account" : LEAKS_BY_KIND[kind];
}

/** A free rider who began to pay is put right, but a locked-out payer who left is not. */
const isFixed = ({ state, stuck, close_note: note }: Row) =>
  state === "resolved" && !UNFIXED_CLOSE_NOTES.includes(note ?? "") && !(stuck && note === OVERTAKEN_NOTE);

function toLeakPeriod(row: Row, leak: Leak): LeakPeriod {
  return {
    key: row.id,
    leak,
    account: row.account_id,
    payer: row.payer,
    email: row.email,
    monthly: monthlyOfRow(row),
    what: row.message,
    from: row.since,
    to: row.closed_at,
    finding: {
      cause: LEAK_CAUSES.find((cause) => cause === row.kind) ?? row.cause,
      beganAt: fromJson(row.evidence).startUnknown ? null : row.since,
      foundAt: row.opened_at,
      fixed: isFixed(row),
    },
  };
}

/**
 * One problem can close as one finding and continue as another. Its money must count once, and the earlier
 * finding does not count as fixed.
 */
function removeOverlap(earlier: LeakPeriod | undefined, period: LeakPeriod, openedAt: number): void {
  if (!earlier?.finding || earlier.to === null || earlier.to > openedAt || period.from >= earlier.to) return;
  period.from = earlier.to;
  earlier.finding.fixed = false;
}
