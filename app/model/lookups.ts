// Finds the facts that refer to another fact, without searching an account's whole history each time.
import { lookupBy } from "./collections";
import type { FactOf } from "./facts";

export const invoicesBySubscription = lookupBy(({ subscription }: FactOf<"invoice">) => subscription);
export const invoicesByReplaced = lookupBy(({ replaces }: FactOf<"invoice">) => replaces);
export const invoicesByIsVoid = lookupBy(
  ({ status }: FactOf<"invoice">) => status === "void" || status === "missing",
);
export const subscriptionsById = lookupBy(({ id }: FactOf<"subscription">) => id);
export const paymentsById = lookupBy(({ id }: FactOf<"payment">): string | null => id);
export const paymentsByInvoice = lookupBy(({ invoice }: FactOf<"payment">) => invoice);
export const checkoutsByInvoice = lookupBy(({ invoice }: FactOf<"checkout">) => invoice);
export const checkoutsByPayment = lookupBy(({ payment }: FactOf<"checkout">) => payment);
export const chargesByPayment = lookupBy(({ payment }: FactOf<"charge">): string | null => payment);
export const disputesByPayment = lookupBy(({ payment }: FactOf<"dispute">): string | null => payment);
export const creditNotesByInvoice = lookupBy(({ invoice }: FactOf<"credit_note">) => invoice);
export const debitsById = lookupBy(({ id }: FactOf<"debit">) => id);
export const takeBacksByPurchase = lookupBy(({ purchase }: FactOf<"take_back">) => purchase);
