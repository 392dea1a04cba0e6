// Reads the state of one account or payer once. The chain, the timeline and a page's cards all derive from it.

import { listDecisions, MAX_STORED_DECISIONS } from "~/billing/enforcement/decisions";
import { findActedVersion } from "~/billing/enforcement/sessions";
import { loadEntitlement, noSuchAccount } from "~/billing/entitlements/entitlements";
import { loadBilling } from "~/billing/facts/billing-loader";
import { listFindingsForAccount } from "~/billing/findings/list";
import { listAccountOverrides } from "~/billing/overrides/list";
import { loadSettleContext } from "~/billing/settle/load";
import type { Services } from "~/platform/services";
import { findLastComparisonRun } from "~/reconcile/runs/list";
import { loadComparisons } from "~/reconcile/watched-app/comparisons";
import { readFreshRow } from "~/reconcile/watched-app/fresh-row";
import { findLastFailedDelivery } from "~/webhooks/inbound/queries";
import type { Sql } from "~db/database";

export type AccountSnapshot = Awaited<ReturnType<typeof loadAccountSnapshot>>;
export type PersonSnapshot = AccountSnapshot | Awaited<ReturnType<typeof loadPayerSnapshot>>;

export async function loadAccountSnapshot(services: Services, account: string) {
  const db = services.db.read;
  const context = await loadSettleContext(db, services);
  const [comparison] = await loadComparisons(db, [account], context);
  if (!comparison) throw noSuchAccount(account);
  const { payers, billing } = comparison.linked;
  const [access, findings, overrides, { data: decisions }, actedVersion] = await Promise.all([
    loadEntitlement(db, account, context.now),
    listFindingsForAccount(db, account, payers),
    listAccountOverrides(db, account, context.now),
    listDecisions(db, account, { limit: MAX_STORED_DECISIONS.perAccount }),
    findActedVersion(db, account),
  ]);
  return {
    ...context,
    account,
    payers,
    billing,
    findings,
    overrides,
    comparison,
    access,
    decisions,
    actedVersion,
  };
}

/** Puts the app's present row in place of the stored one. `appError` says why the stored one stayed. */
export async function withFreshAppRow(
  services: Services,
  snapshot: AccountSnapshot,
): Promise<AccountSnapshot & { appError: string | null }> {
  if (!snapshot.app) return { ...snapshot, appError: null };
  const { account, comparison } = snapshot;
  const fresh = await readFreshRow(services, account);
  if ("error" in fresh) return { ...snapshot, appError: fresh.error };
  const history = comparison.row ?? {
    account_id: account,
    read_by: "",
    unlinked: 1,
    agreed_at: null,
    agreed_plan: null,
  };
  const row = fresh.row && { ...history, ...fresh.row, read_at: fresh.readAt };
  return { ...snapshot, comparison: { ...comparison, row }, appError: null };
}

/** For a payer that is linked to no account. */
export async function loadPayerSnapshot(services: Services, payer: string) {
  const [db, payers] = [services.db.read, [payer]];
  const [context, billing, findings] = await Promise.all([
    loadSettleContext(db, services),
    loadBilling(db, payers),
    listFindingsForAccount(db, null, payers),
  ]);
  return { ...context, account: null, payers, billing, findings, overrides: [], comparison: null };
}

/** Leaves out the findings that an account's payers have under another account. */
export const openFindingsOf = ({ account, findings }: PersonSnapshot) =>
  findings.filter((finding) => finding.state === "open" && (account === null || finding.account === account));

/**
 * Finds the newest event about these payers that was refused or failed processing since the last full run
 * began. While such an event exists, the stored facts may be behind Stripe.
 */
export async function findUnprocessedEvent(db: Sql, payers: string[]) {
  return findLastFailedDelivery(db, payers, (await findLastComparisonRun(db))?.startedAt ?? 0);
}
