// Settling has three steps: `loadSettleState` reads, `planSettle` decides, and `commitSettle` writes.

import { type LedgerPosting, postToLedger } from "~/billing/credits/ledger";
import { commitTransfers } from "~/billing/credits/transfers";
import { commitArchives } from "~/billing/facts/archives";
import { BillingLoader } from "~/billing/facts/billing-loader";
import type { PendingFacts } from "~/billing/facts/store";
import { commitFindings } from "~/billing/findings/review";
import { listLeakUpdates, updateLeaks } from "~/billing/leaks/update";
import { commitLinks } from "~/billing/links/changes";
import { endExpiredOverride } from "~/billing/overrides/events";
import { commitRevenue } from "~/billing/revenue/revenue";
import type { Cause } from "~/model/cause";
import { sum } from "~/model/collections";
import type { SettleResult } from "~/model/decision";
import { accessAt } from "~/model/entitlement";
import { lotsChangedBy } from "~/model/lots";
import { enqueue } from "~/platform/jobs/queue";
import { entitlementChanged } from "~/platform/outbox/payloads";
import { publishEvents } from "~/platform/outbox/publish";
import type { Sql } from "~db/database";
import { insertAll, upsertAll } from "~db/insert";
import { toJson } from "~db/json";
import { isRoutine, listArchivesThatDate, listNeededArchives } from "./archiving";
import type { AccountPlan } from "./follow-ups";
import { loadSettleState, type SettleContext, type SettleRequest } from "./load";
import { isPaying, planSettle, type SettlePlan } from "./plan";

/** Links each target whose facts identify an account, evaluates the model, and stores what changed. */
export async function settle(
  tx: Sql,
  context: SettleContext,
  requests: SettleRequest[],
): Promise<SettleResult[]> {
  const plan = await loadAndPlan(tx, context, requests);
  await commitSettle(tx, plan, context);
  return plan.results;
}

/** Plans as if `facts` were stored. It reads a payer's archived facts only if it finds that it needs them. */
export async function loadAndPlan(
  db: Sql,
  context: SettleContext,
  requests: SettleRequest[],
  facts?: PendingFacts,
): Promise<SettlePlan> {
  const maySkip = requests.some(isRoutine);
  const readInFull = new Set<string>();
  for (;;) {
    const loader = new BillingLoader(db, facts, (payer) => maySkip && !readInFull.has(payer));
    const state = await loadSettleState(db, context, requests, loader);
    let needed = await listNeededArchives(db, state, requests, loader, context);
    if (needed.length === 0) {
      const plan = planSettle(state, context);
      needed = listArchivesThatDate(plan.findings, state);
      if (needed.length === 0) return plan;
    }
    for (const payer of needed) readInFull.add(payer);
  }
}

export async function settleAccount(
  tx: Sql,
  context: SettleContext,
  account: string,
  cause: Cause,
): Promise<SettleResult> {
  const [settled] = await settle(tx, context, [{ target: { account }, cause }]);
  if (!settled) throw new Error(`There is no account ${account} to settle`);
  return settled;
}

/** The only writer of entitlements. The plan's state must have been loaded in the same transaction. */
export async function commitSettle(tx: Sql, plan: SettlePlan, context: SettleContext): Promise<void> {
  const { now } = context;
  // A new account has no row to lock. If another write creates it meanwhile, both insert its first version,
  // and the database reruns the loser.
  await commitLinks(tx, plan.links, now);
  await commitTransfers(tx, plan.transfers, now);
  await writeEntitlements(tx, plan.accounts, now);
  await postToLedger(tx, plan.accounts.flatMap(toLedgerPosting), now);
  for (const { subject, expiredOverrides } of plan.accounts)
    for (const override of expiredOverrides) await endExpiredOverride(tx, subject.account, override, now);
  await commitFindings(tx, plan.findings, now);
  await updateLeaks(tx, context, listLeakUpdates(plan, now));
  await commitRevenue(
    tx,
    plan.results.map(({ billing }) => billing),
    now,
  );
  await commitArchives(tx, plan.archives());
  await enqueue(tx, plan.jobs);
}

async function writeEntitlements(tx: Sql, accounts: AccountPlan[], now: number): Promise<void> {
  const changes = accounts.flatMap(({ subject: { stored }, result }) => {
    const { account, version, cause, after, entitlements, credits } = result;
    if (account === null || version === null) return [];
    const { plan, status } = after;
    const standing = toJson(entitlements.after);
    const paying = Number(isPaying(entitlements.after));
    return {
      current: { account_id: account, version, standing, plan, status, paying, updated_at: now },
      history: {
        account_id: account,
        version,
        standing,
        at: now,
        cause: toJson(cause),
        before: stored ? toJson(accessAt(stored.standing, stored.updatedAt)) : null,
        after: toJson(after),
        in_grace: Number(status === "grace"),
      },
      event: { account, version, access: after, credits: credits.balance },
    };
  });

  await upsertAll(
    tx,
    "entitlements",
    changes.map(({ current }) => current),
    {
      key: ["account_id"],
      set: ["version", "standing", "plan", "status", "paying", "updated_at"],
    },
  );
  await insertAll(
    tx,
    "entitlement_changes",
    changes.map(({ history }) => history),
  );
  await publishEvents(
    tx,
    now,
    changes.map(({ event }) => event),
    (event) => entitlementChanged(event, now),
  );
}

function toLedgerPosting({
  subject: { account },
  decision: { moves, credits },
}: AccountPlan): LedgerPosting[] {
  if (account === null || moves.length === 0) return [];
  const entries = moves.map(({ kind, amount, earning: { key, note } }) => ({ kind, amount, key, note }));
  const balance = credits - sum(moves.map(({ amount }) => amount));
  return [{ account, balance, changed: lotsChangedBy(moves), entries }];
}
