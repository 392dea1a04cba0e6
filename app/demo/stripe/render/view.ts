import { SECOND } from "~/model/time";
import type { JsonObject } from "~/demo/stripe/json";
import type { Kind, Row } from "~/demo/stripe/state/records";

export const API_VERSIONS = {
  current: "2026-12-16.endive",
  /** Before basil: periods on the subscription, prices on lines, the charge on the invoice. */
  old: "2024-06-20",
  /** As `old`, but a subscription's invoice line has a `plan` and no `price`. */
  veryOld: "2019-12-03",
} as const;

export type ApiVersion = (typeof API_VERSIONS)[keyof typeof API_VERSIONS];
export type View = { version: ApiVersion; livemode: boolean };

export const isCurrent = (view: View): boolean => view.version === API_VERSIONS.current;

export function seconds(time: number): number;
export function seconds(time: number | null): number | null;
export function seconds(time: number | null): number | null {
  return time === null ? null : Math.floor(time / SECOND);
}

/** The fields that nearly every object opens with. */
export function head(record: Row & { object: Kind }, view: View) {
  return { id: record.id, object: record.object, created: seconds(record.created), livemode: view.livemode };
}

const EMBEDDED_LIMIT = 10;

export function embeddedList<T>(rows: T[], url: string, renderRow: (row: T) => JsonObject): JsonObject {
  return {
    object: "list",
    data: rows.slice(0, EMBEDDED_LIMIT).map(renderRow),
    has_more: rows.length > EMBEDDED_LIMIT,
    total_count: rows.length,
    url,
  };
}

/** Where each kind lives, under `/v1/`. A discount has no address of its own. */
export const COLLECTIONS = {
  product: "products",
  price: "prices",
  coupon: "coupons",
  customer: "customers",
  subscription: "subscriptions",
  invoice: "invoices",
  invoice_payment: "invoice_payments",
  payment_intent: "payment_intents",
  charge: "charges",
  refund: "refunds",
  dispute: "disputes",
  "checkout.session": "checkout/sessions",
  webhook_endpoint: "webhook_endpoints",
  event: "events",
} as const satisfies Record<Exclude<Kind, "discount">, string>;

export type ListedKind = keyof typeof COLLECTIONS;

export const isListedKind = (kind: string): kind is ListedKind => Object.hasOwn(COLLECTIONS, kind);
