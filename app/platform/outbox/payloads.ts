// The payloads of outbound webhooks. Receivers depend on these shapes, so within a version fields may only be
// added.

import type { Selectable } from "kysely";
import type { Access } from "~/model/entitlement";
import { isGuest } from "~/model/facts";
import { toMoney } from "~/model/money";
import { toPublicAccess } from "~/model/public-access";
import { toIso } from "~/model/time";
import type { FailedPayment } from "~/stripe/failed-payments";
import { fromJson } from "~db/json";
import type { Tables } from "~db/tables";
import { isBuiltInEventType, type PayloadVersion, type WebhookType } from "./event-types";

export type WebhookEvent = {
  /** Set if the same event may be published twice, so that it is queued only once. */
  id?: string;
  type: string;
  account: string | null;
  data: object;
  /** Staff names and notes, and data that may concern other accounts. Only the operator gets these. */
  internal?: object;
};

type Row<Table extends keyof Tables> = Selectable<Tables[Table]>;
type TypeOf<Family extends string> = Extract<WebhookType, `${Family}.${string}`>;

/** Converts a payload from the latest shape to each version's shape. */
const SHAPES: Record<PayloadVersion, (type: string, data: object) => object> = { 1: (_type, data) => data };

export function buildWebhookBody(
  event: WebhookEvent & { id: string },
  { version, account_id }: Pick<Row<"endpoints">, "version" | "account_id">,
  now: number,
): string {
  const { id, type, account, data, internal } = event;
  const payload = SHAPES[version](type, account_id === null ? { ...data, ...internal } : data);
  // The operator's endpoints get events for all accounts, and the data of an app's own event may not name the
  // account.
  const accountField = account_id === null && !isBuiltInEventType(type) && { account };
  return JSON.stringify({ id, type, timestamp: toIso(now), version, ...accountField, data: payload });
}

export function entitlementChanged(
  {
    account,
    version,
    credits,
    access,
  }: { account: string; version: number; credits: number; access: Access },
  now: number,
): WebhookEvent {
  const data = { account, ...toPublicAccess(access), credits, version, updatedAt: toIso(now) };
  return { type: "entitlement.changed", account, data };
}

type CreditEntry = Pick<Row<"credit_entries">, "account_id" | "kind" | "key" | "amount" | "balance"> &
  Partial<Pick<Row<"credit_entries">, "note" | "actor">>;

export function creditsChanged({
  account_id: account,
  kind,
  key,
  amount,
  balance,
  note,
  actor,
}: CreditEntry): WebhookEvent {
  const internal = { note: note ?? null, actor: actor ?? null };
  return { type: "credits.changed", account, data: { account, kind, key, amount, balance }, internal };
}

export function paymentFailed(failed: FailedPayment, account: string | null): WebhookEvent {
  const { invoice, attempt, owed, payUrl, customer, nextAttemptAt } = failed;
  const data = { account, stripeCustomerId: customer, invoice, attempt, owed, payUrl };
  return { type: "payment.failed", account, data: { ...data, nextAttemptAt: toIso(nextAttemptAt) } };
}

export function overrideEvent(type: TypeOf<"override">, override: Row<"overrides">): WebhookEvent {
  const { id, account_id: account, effect, plan, feature, add, quantity, category, reason, actor } = override;
  const times = { expiresAt: toIso(override.expires_at), endedAt: toIso(override.ended_at) };
  return {
    type,
    account,
    data: { id, account, effect, plan, feature, add, quantity, extends: override.extends_id, ...times },
    internal: {
      category,
      reason,
      actor,
      revokedBy: override.revoked_by,
      revokeReason: override.revoke_reason,
    },
  };
}

export type FindingFields = Pick<
  Row<"findings">,
  | ("id" | "kind" | "cause" | "account_id" | "payer" | "email" | "message")
  | ("expected" | "actual" | "amount" | "currency" | "total_amount" | "total_currency" | "since")
  | ("field" | "expected_value" | "actual_value")
>;

export function findingEvent(type: TypeOf<"finding">, finding: FindingFields): WebhookEvent {
  const { id, kind, cause, account_id: account, payer, email, expected, actual } = finding;
  const state = type === "finding.opened" ? "open" : type.slice("finding.".length);
  return {
    type,
    account,
    data: { id, kind, state, account, expected, actual, since: toIso(finding.since) },
    internal: {
      ...{ cause, email, message: finding.message },
      stripeCustomerId: payer === null || isGuest(payer) ? null : payer,
      monthly: toMoney(finding.amount, finding.currency),
      amount: toMoney(finding.total_amount, finding.total_currency),
      field: finding.field,
      expectedValue: finding.expected_value === null ? null : fromJson(finding.expected_value),
      actualValue: finding.actual_value === null ? null : fromJson(finding.actual_value),
    },
  };
}

export function endpointEvent(
  type: TypeOf<"endpoint">,
  { id, account_id: account }: Pick<Row<"endpoints">, "id" | "account_id">,
): WebhookEvent {
  return { type, account, data: { endpoint: id, account } };
}
