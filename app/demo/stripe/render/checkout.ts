import type { SandboxJsonObject } from "../json";
import type { SandboxCheckoutSession } from "../state/records";
import { renderPrice } from "./catalog";
import { customerAccountField } from "./customer";
import { commonFields, type RenderContext, toStripeSeconds } from "./view";

export function renderCheckoutLine(
  line: SandboxCheckoutSession["lines"][number],
  session: SandboxCheckoutSession,
  view: RenderContext,
): SandboxJsonObject {
  return {
    id: line.id,
    object: "item",
    amount_discount: line.discountAmount,
    amount_subtotal: line.amount,
    amount_tax: 0,
    amount_total: line.amount - line.discountAmount,
    currency: session.currency,
    description: line.price.product.name,
    metadata: {},
    price: renderPrice(line.price, view),
    quantity: line.price.metered ? null : line.quantity,
  };
}

export function renderCheckoutSession(
  session: SandboxCheckoutSession,
  view: RenderContext,
): SandboxJsonObject {
  const subtotal = session.lines.reduce((sum, line) => sum + line.amount, 0);
  const discount = session.lines.reduce((sum, line) => sum + line.discountAmount, 0);
  const details = { address: null, email: session.email, name: session.customer?.name ?? null, phone: null };
  return {
    id: session.id,
    ...commonFields(session, view),
    amount_subtotal: subtotal,
    amount_total: subtotal - discount,
    cancel_url: session.cancelUrl,
    client_reference_id: session.clientReferenceId,
    currency: session.currency,
    customer: session.customer?.id ?? null,
    ...customerAccountField(session.customer, view),
    customer_creation: session.createsCustomer ? "always" : "if_required",
    customer_details: session.status === "complete" ? details : null,
    customer_email: null,
    discounts: session.coupon ? [{ coupon: session.coupon.id, promotion_code: null }] : [],
    expires_at: toStripeSeconds(session.expiresAt),
    invoice: session.invoice?.id ?? null,
    invoice_creation: session.mode === "payment" ? { enabled: session.withInvoice } : null,
    metadata: { ...session.metadata },
    mode: session.mode,
    payment_intent: session.intent?.id ?? null,
    payment_link: null,
    payment_status: session.paymentStatus,
    status: session.status,
    subscription: session.subscription?.id ?? null,
    success_url: session.successUrl,
    total_details: { amount_discount: discount, amount_shipping: 0, amount_tax: 0 },
    url: session.status === "open" ? session.url : null,
  };
}
