import { DAY } from "~/model/time";
import type { SandboxJsonObject } from "../json";
import type { SandboxCharge, SandboxDispute, SandboxPaymentIntent, SandboxRefund } from "../state/records";
import { commonFields, isCurrentVersion, type RenderContext, toStripeSeconds } from "./view";

const EVIDENCE_DUE_MS = 14 * DAY;

const FAILURES = {
  card: { code: "card_declined", message: "Your card was declined." },
  us_bank_account: { code: "insufficient_funds", message: "The bank account has insufficient funds." },
};

const failureOf = (charge: SandboxCharge | null) =>
  charge?.status === "failed" ? FAILURES[charge.method] : null;

const invoiceLink = (intent: SandboxPaymentIntent, view: RenderContext): SandboxJsonObject =>
  isCurrentVersion(view) ? {} : { invoice: intent.invoice?.id ?? null };

export function amountRefunded(charge: SandboxCharge): number {
  return charge.refunds.reduce((sum, refund) => sum + (refund.status === "failed" ? 0 : refund.amount), 0);
}

export function renderPaymentIntent(intent: SandboxPaymentIntent, view: RenderContext): SandboxJsonObject {
  const failure = failureOf(intent.charge);
  return {
    id: intent.id,
    ...commonFields(intent, view),
    ...invoiceLink(intent, view),
    amount: intent.amount,
    amount_received: intent.status === "succeeded" ? intent.amount : 0,
    capture_method: "automatic",
    currency: intent.currency,
    customer: intent.customer?.id ?? null,
    description: intent.description ?? null,
    last_payment_error: failure && { type: "card_error", ...failure },
    latest_charge: intent.charge?.id ?? null,
    metadata: { ...intent.metadata },
    payment_method: null,
    payment_method_types: [intent.charge?.method ?? "card"],
    status: intent.status,
  };
}

export function renderCharge(charge: SandboxCharge, view: RenderContext): SandboxJsonObject {
  const { intent, status } = charge;
  const refunded = amountRefunded(charge);
  return {
    id: charge.id,
    ...commonFields(charge, view),
    ...invoiceLink(intent, view),
    amount: charge.amount,
    amount_captured: status === "failed" ? 0 : charge.amount,
    amount_refunded: refunded,
    balance_transaction: null,
    billing_details: { address: null, email: intent.email, name: null, phone: null },
    captured: status !== "failed",
    currency: intent.currency,
    customer: intent.customer?.id ?? null,
    description: intent.description ?? null,
    disputed: charge.disputed,
    failure_code: failureOf(charge)?.code ?? null,
    failure_message: failureOf(charge)?.message ?? null,
    metadata: {},
    paid: status === "succeeded",
    payment_intent: intent.id,
    payment_method_details: { type: charge.method, [charge.method]: { last4: "4242" } },
    receipt_email: null,
    refunded: refunded === charge.amount,
    status,
  };
}

export function renderRefund(refund: SandboxRefund): SandboxJsonObject {
  const { intent } = refund.charge;
  return {
    id: refund.id,
    object: "refund",
    amount: refund.amount,
    charge: refund.charge.id,
    created: toStripeSeconds(refund.created),
    currency: intent.currency,
    ...(refund.status === "failed" ? { failure_reason: "expired_or_canceled_card" } : {}),
    metadata: {},
    payment_intent: intent.id,
    reason: "requested_by_customer",
    status: refund.status,
  };
}

export function renderDispute(dispute: SandboxDispute, view: RenderContext): SandboxJsonObject {
  const { intent } = dispute.charge;
  return {
    id: dispute.id,
    ...commonFields(dispute, view),
    amount: dispute.amount,
    balance_transactions: [],
    charge: dispute.charge.id,
    currency: intent.currency,
    evidence: {},
    evidence_details: { due_by: toStripeSeconds(dispute.created + EVIDENCE_DUE_MS), past_due: false },
    is_charge_refundable: !dispute.fundsWithdrawn,
    metadata: {},
    payment_intent: intent.id,
    reason: dispute.reason,
    status: dispute.status,
  };
}
