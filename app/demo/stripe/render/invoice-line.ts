import type { SandboxJsonObject } from "../json";
import type { SandboxInvoice, SandboxLine } from "../state/records";
import { renderPlan, renderPrice } from "./catalog";
import { API_VERSIONS, isCurrentVersion, type RenderContext, toStripeSeconds } from "./view";

function origin(line: SandboxLine, invoice: SandboxInvoice): SandboxJsonObject {
  const { credits } = line;
  return {
    invoice_item: line.invoiceItemId,
    proration: line.proration,
    proration_details: {
      credited_items: credits && { invoice: credits.invoiceId, invoice_line_items: [credits.lineId] },
    },
    subscription: invoice.subscription?.id ?? null,
    ...(line.itemId ? { subscription_item: line.itemId } : {}),
  };
}

function currentFields(line: SandboxLine, invoice: SandboxInvoice): SandboxJsonObject {
  const type = line.itemId ? "subscription_item_details" : "invoice_item_details";
  const hasUnitAmount = !line.proration && !line.price.tiers && line.quantity > 0;
  return {
    parent: {
      type,
      invoice_item_details: null,
      subscription_item_details: null,
      [type]: origin(line, invoice),
    },
    pricing: {
      type: "price_details",
      price_details: { price: line.price.id, product: line.price.product.id },
      unit_amount_decimal: hasUnitAmount ? String(line.amount / line.quantity) : null,
    },
    quantity_decimal: String(line.quantity),
    subtotal: line.amount,
    taxes: [],
  };
}

function oldFields(line: SandboxLine, invoice: SandboxInvoice, view: RenderContext): SandboxJsonObject {
  const plan = line.price.interval && renderPlan(line.price, view);
  // A one-time price has no `plan`, so its `price` is included in both old versions.
  const planOnly = plan && view.version === API_VERSIONS.veryOld;
  return {
    ...origin(line, invoice),
    type: line.invoiceItemId ? "invoiceitem" : "subscription",
    plan,
    ...(planOnly ? {} : { price: renderPrice(line.price, view) }),
  };
}

export function renderLine(
  line: SandboxLine,
  invoice: SandboxInvoice,
  view: RenderContext,
): SandboxJsonObject {
  const discount = line.proration ? null : invoice.discount;
  return {
    id: line.id,
    object: "line_item",
    amount: line.amount,
    currency: invoice.currency,
    description: line.description,
    discount_amounts: discount ? [{ amount: line.discountAmount, discount: discount.id }] : [],
    discountable: !line.proration,
    discounts: [],
    invoice: invoice.id,
    livemode: view.livemode,
    metadata: line.invoiceItemId ? {} : { ...invoice.subscriptionMetadata },
    period: { start: toStripeSeconds(line.periodStart), end: toStripeSeconds(line.periodEnd) },
    quantity: line.quantity,
    ...(isCurrentVersion(view) ? currentFields(line, invoice) : oldFields(line, invoice, view)),
  };
}
