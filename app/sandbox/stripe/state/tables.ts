import type * as records from "~/demo/stripe/state/records";
import { Table } from "~/demo/stripe/state/table";

export function createTables() {
  return {
    product: new Table<records.Product>("product"),
    price: new Table<records.Price>("price", { product: (price) => price.product.id }),
    coupon: new Table<records.Coupon>("coupon"),
    discount: new Table<records.Discount>("discount"),
    customer: new Table<records.Customer>("customer", { email: (customer) => customer.email }),
    subscription: new Table<records.Subscription>("subscription", {
      customer: (subscription) => subscription.customer.id,
    }),
    invoice: new Table<records.Invoice>("invoice", {
      subscription: (invoice) => invoice.subscription?.id,
      customer: (invoice) => invoice.customer.id,
    }),
    invoice_payment: new Table<records.InvoicePayment>("invoice payment", {
      invoice: (payment) => payment.invoice.id,
      "payment[payment_intent]": (payment) => payment.intent.id,
    }),
    payment_intent: new Table<records.PaymentIntent>("payment_intent", {
      customer: (intent) => intent.customer?.id,
    }),
    charge: new Table<records.Charge>("charge", {
      payment_intent: (charge) => charge.intent.id,
      customer: (charge) => charge.intent.customer?.id,
    }),
    refund: new Table<records.Refund>("refund", {
      charge: (refund) => refund.charge.id,
      payment_intent: (refund) => refund.charge.intent.id,
    }),
    dispute: new Table<records.Dispute>("dispute", {
      charge: (dispute) => dispute.charge.id,
      payment_intent: (dispute) => dispute.charge.intent.id,
    }),
    "checkout.session": new Table<records.CheckoutSession>("checkout.session", {
      payment_intent: (session) => session.intent?.id,
      subscription: (session) => session.subscription?.id,
      customer: (session) => session.customer?.id,
      "customer_details[email]": (session) => session.email,
    }),
    webhook_endpoint: new Table<records.Endpoint>("webhook endpoint"),
    event: new Table<records.EventRecord>("event"),
  } satisfies Record<records.Kind, unknown>;
}
