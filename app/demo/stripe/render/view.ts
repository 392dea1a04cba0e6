import { SECOND } from "~/model/time";
import type { SandboxJsonObject } from "../json";
import type { SandboxRecordKind, SandboxRow } from "../state/records";

export const API_VERSIONS = {
  current: "2026-12-16.endive",
  /** Before basil: periods on the subscription, prices on lines, the charge on the invoice. */
  old: "2024-06-20",
  /** Like `old`, but a subscription's invoice line has a `plan` and no `price`. */
  veryOld: "2019-12-03",
} as const;

export type ApiVersion = (typeof API_VERSIONS)[keyof typeof API_VERSIONS];
export type RenderContext = { version: ApiVersion; livemode: boolean };

export const isCurrentVersion = (view: RenderContext): boolean => view.version === API_VERSIONS.current;

export function toStripeSeconds(time: number): number;
export function toStripeSeconds(time: number | null): number | null;
export function toStripeSeconds(time: number | null): number | null {
  return time === null ? null : Math.floor(time / SECOND);
}

/**
 * Returns the fields that nearly every Stripe object has. The caller writes the id before them, because
 * Node.js 20 builds a large object forty times slower if it starts with a spread.
 */
export function commonFields(record: SandboxRow & { object: SandboxRecordKind }, view: RenderContext) {
  return {
    object: record.object,
    created: toStripeSeconds(record.created),
    livemode: view.livemode,
  };
}

const EMBEDDED_LIMIT = 10;

export function embeddedList<T>(
  rows: T[],
  url: string,
  renderRow: (row: T) => SandboxJsonObject,
): SandboxJsonObject {
  return {
    object: "list",
    data: rows.slice(0, EMBEDDED_LIMIT).map(renderRow),
    has_more: rows.length > EMBEDDED_LIMIT,
    total_count: rows.length,
    url,
  };
}

/** The path of each kind under `/v1/`. Discounts have no endpoint. */
export const COLLECTIONS = {
  product: "products",
  price: "prices",
  "product_catalog.trial_offer": "product_catalog/trial_offers",
  coupon: "coupons",
  customer: "customers",
  subscription: "subscriptions",
  invoice: "invoices",
  invoice_payment: "invoice_payments",
  credit_note: "credit_notes",
  payment_intent: "payment_intents",
  charge: "charges",
  refund: "refunds",
  dispute: "disputes",
  "checkout.session": "checkout/sessions",
  webhook_endpoint: "webhook_endpoints",
  event: "events",
} as const satisfies Record<Exclude<SandboxRecordKind, "discount">, string>;

export type ListedKind = keyof typeof COLLECTIONS;

export const isListedKind = (kind: string): kind is ListedKind => Object.hasOwn(COLLECTIONS, kind);
