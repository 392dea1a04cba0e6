// Builds the public JSON of the API and the CLI. Fields may be added, but never renamed.

import type { Order } from "~/billing/checkout/orders";
import type { LedgerEntry } from "~/billing/credits/ledger";
import type { AccountEntitlement, EntitlementChange } from "~/billing/entitlements/entitlements";
import type { Finding, FindingFix } from "~/billing/findings/findings";
import type { AssessedOverride } from "~/billing/overrides/effects";
import { stateOfOverride } from "~/billing/overrides/state";
import { isGuest } from "~/model/facts";
import { toPublicAccess } from "~/model/public-access";
import { toIso } from "~/model/time";
import type { Run, RunChange } from "~/reconcile/runs/runs";
import type { EventRow } from "~/webhooks/inbound/events";
import { fromJson } from "~db/json";

export function toPublicEntitlement(entitlement: AccountEntitlement) {
  const { account, credits, version, updatedAt } = entitlement;
  return { account, ...toPublicAccess(entitlement), credits, version, updatedAt: toIso(updatedAt) };
}

export function toPublicChange({ version, at, cause, before, after }: EntitlementChange) {
  return {
    version,
    at: toIso(at),
    cause,
    before: before && toPublicAccess(before),
    after: toPublicAccess(after),
  };
}

export function toPublicLedgerEntry(entry: LedgerEntry) {
  const { kind, key, amount, balance, note, actor, resource } = entry;
  const resourceUntil = toIso(entry.resource_until);
  return { at: toIso(entry.at), kind, key, amount, balance, note, actor, resource, resourceUntil };
}

export function toPublicOverride(override: AssessedOverride, now: number) {
  const { id, effect, plan, feature, add, quantity, category, reason, actor } = override;
  return {
    id,
    account: override.account_id,
    state: stateOfOverride(override, now),
    noEffect: override.noEffect,
    effect,
    plan,
    feature,
    add,
    quantity,
    category,
    reason,
    actor,
    createdAt: toIso(override.created_at),
    expiresAt: toIso(override.expires_at),
    endedAt: toIso(override.ended_at),
    extends: override.extends_id,
    approvedBy: override.approved_by,
    revokedBy: override.revoked_by,
    revokeReason: override.revoke_reason,
  };
}

export function toPublicEvent({ id, type, state, reason, origin, created_at, received_at }: EventRow) {
  return { id, type, state, reason, origin, createdAt: toIso(created_at), receivedAt: toIso(received_at) };
}

/** Keeps to the states that 0.1.0 had. */
function toPublicFix({ state, note, retryAt }: FindingFix) {
  if (state === "retrying") return { state: "pending" as const, note, retryAt: toIso(retryAt) };
  return { state: state === "canceled" ? ("failed" as const) : state, note };
}

export function toPublicFinding(finding: Omit<Finding, "fixBasis" | "isHeld" | "canReopen" | "fixRequest">) {
  const { id, kind, cause, state, account, email, payer, expected, actual, monthly, message, evidence, fix } =
    finding;
  return {
    id,
    kind,
    cause,
    state,
    account,
    email,
    stripeCustomerId: payer === null || isGuest(payer) ? null : payer,
    expected,
    actual,
    field: finding.field ?? null,
    expectedValue: finding.expectedValue ?? null,
    actualValue: finding.actualValue ?? null,
    monthly,
    amount: finding.amount,
    since: toIso(finding.since),
    startUnknown: evidence.startUnknown ?? false,
    lockoutAt: toIso(evidence.lockoutAt ?? null),
    message,
    where: evidence.inApp ? ("app" as const) : ("paidup" as const),
    matchedByEmail: evidence.matchedByEmail ?? [],
    why: evidence.why ?? null,
    objects: evidence.objects ?? [],
    events: evidence.events ?? [],
    suggestedAccount: evidence.suggestedAccount ?? null,
    possiblySame: evidence.possiblySame ?? [],
    fix: fix && toPublicFix(fix),
    closedAt: toIso(finding.closed?.at ?? null),
  };
}

export function toPublicRun(run: Run) {
  const { id, state, kind, actor, requestedAt, startedAt, finishedAt, error, report } = run;
  const { isImport, requests, events, compared, changes, openFindings, catalogImpact, warnings } = report;
  return {
    id,
    state,
    dryRun: kind === "dry_run",
    import: isImport,
    actor,
    requestedAt: toIso(requestedAt),
    startedAt: toIso(startedAt),
    finishedAt: toIso(finishedAt),
    error,
    warnings,
    requests,
    read: {
      events: events.read,
      ...Object.fromEntries(Object.entries(report.lists).map(([name, { read }]) => [name, read])),
    },
    appRows: report.app?.rows ?? null,
    recoveredEvents: events.recovered,
    compared,
    changes,
    openFindings,
    catalogImpact,
  };
}

export function toPublicRunChange({ account, outcome, direction, before, after, credits }: RunChange) {
  return { account, outcome, direction, from: before.plan, to: after.plan, credits };
}

export function toPublicOrder({ id, state, plan, failure, ...order }: Order) {
  return {
    id,
    state,
    account: order.account_id,
    plan,
    price: fromJson(order.price).id,
    quantity: fromJson(order.terms).quantity,
    checkout: order.checkout_id,
    failure,
    createdAt: toIso(order.created_at),
  };
}
