import { parseCheckout } from "./checkout";
import { parseCustomer } from "./customer";
import type { ParsedStripeObject } from "./fields";
import { parseInvoice } from "./invoice";
import { parseCharge, parseDispute, parseInvoicePayment, parseRefund } from "./payments";
import { parsePrice } from "./price";
import { parseSubscription } from "./subscription";

/** One parser for each object type. Each throws a ZodError on input that it cannot parse. */
export const STRIPE_OBJECT_PARSERS = {
  customer: parseCustomer,
  subscription: parseSubscription,
  invoice: parseInvoice,
  invoice_payment: parseInvoicePayment,
  checkout: parseCheckout,
  price: parsePrice,
  charge: parseCharge,
  refund: parseRefund,
  dispute: parseDispute,
} satisfies Record<string, (raw: unknown, eventType?: string) => ParsedStripeObject>;

export type StripeObjectType = keyof typeof STRIPE_OBJECT_PARSERS;
