import { readCheckout } from "./checkout";
import { readCustomer } from "./customer";
import type { Reading } from "./fields";
import { readInvoice } from "./invoice";
import { readCharge, readDispute, readInvoicePayment, readRefund } from "./payments";
import { readPrice } from "./price";
import { readSubscription } from "./subscription";

/** One normaliser per object. Each throws a ZodError on what it cannot understand. */
export const READERS = {
  customer: readCustomer,
  subscription: readSubscription,
  invoice: readInvoice,
  invoice_payment: readInvoicePayment,
  checkout: readCheckout,
  price: readPrice,
  charge: readCharge,
  refund: readRefund,
  dispute: readDispute,
} satisfies Record<string, (raw: unknown, eventType?: string) => Reading>;

export type ObjectType = keyof typeof READERS;
