import type { SandboxJsonObject } from "../json";
import type { SandboxCustomer } from "../state/records";
import { commonFields, isCurrentVersion, type RenderContext } from "./view";

export const invoicePrefix = (customer: SandboxCustomer): string => customer.id.slice(-8).toUpperCase();

/** Older API versions do not have this field. */
export const customerAccountField = (customer: SandboxCustomer | null, view: RenderContext) =>
  isCurrentVersion(view) && { customer_account: customer?.account ?? null };

export function renderCustomer(customer: SandboxCustomer, view: RenderContext): SandboxJsonObject {
  if (customer.deleted) return { id: customer.id, object: "customer", deleted: true };
  return {
    id: customer.id,
    ...commonFields(customer, view),
    address: null,
    balance: customer.balances[customer.currency ?? ""] ?? 0,
    currency: customer.currency,
    ...customerAccountField(customer, view),
    default_source: null,
    delinquent: customer.subscriptions.some(({ status }) => status === "past_due" || status === "unpaid"),
    description: null,
    discount: null,
    email: customer.email,
    invoice_prefix: invoicePrefix(customer),
    invoice_settings: { custom_fields: null, default_payment_method: null, footer: null },
    metadata: { ...customer.metadata },
    name: customer.name,
    phone: null,
    preferred_locales: [],
    shipping: null,
    tax_exempt: "none",
    test_clock: null,
  };
}
