// The stand-in's stored records. They reference each other directly, and their times are milliseconds rounded
// down to whole seconds. `render/` converts them to Stripe's JSON.

import type {
  SandboxCoupon,
  SandboxMetadata,
  SandboxPrice,
  SandboxProduct,
  SandboxRow,
  SandboxTrialOffer,
} from "./catalog-records";

export type * from "./catalog-records";

export type SandboxDiscount = SandboxRow & {
  object: "discount";
  coupon: SandboxCoupon;
  customer: SandboxCustomer;
  subscriptionId: string | null;
  end: number | null;
};

/** The saved payment method. `debit` is a bank account, whose charges stay pending until they are resolved. */
export type SandboxCard = "works" | "fails" | "none" | "debit";

export type SandboxCustomer = SandboxRow & {
  object: "customer";
  /** The customer's id in Accounts v2, if it has one. */
  account: string | null;
  email: string | null;
  name: string | null;
  metadata: SandboxMetadata;
  card: SandboxCard;
  /** While it is invalid, Stripe cannot finalize the renewal invoices. */
  taxLocation: "valid" | "invalid";
  deleted: boolean;
  currency: string | null;
  /** The balance in each currency. A negative balance is credit, such as a downgrade leaves. */
  balances: Record<string, number>;
  invoiceCount: number;
  subscriptions: SandboxSubscription[];
};

export type SubscriptionStatus =
  "incomplete" | "incomplete_expired" | "trialing" | "active" | "past_due" | "unpaid" | "paused" | "canceled";

export type SandboxItem = SandboxRow & {
  price: SandboxPrice;
  quantity: number;
  anchor: number;
  periodStart: number;
  periodEnd: number;
  usage: number;
  trial: { offer: SandboxTrialOffer; start: number; end: number } | null;
};

export type PauseBehavior = "void" | "keep_as_draft" | "mark_uncollectible";
export type TrialEndBehavior = "create_invoice" | "pause" | "cancel";
export type CancelReason = "cancellation_requested" | "payment_failed" | "payment_disputed";

export type SandboxSubscription = SandboxRow & {
  object: "subscription";
  customer: SandboxCustomer;
  status: SubscriptionStatus;
  currency: string;
  items: SandboxItem[];
  metadata: SandboxMetadata;
  discount: SandboxDiscount | null;
  trialEnd: number | null;
  withoutCard: TrialEndBehavior;
  /** If set, invoices are sent to the customer and not charged: `send_invoice`. */
  daysUntilDue: number | null;
  cancelAt: number | null;
  cancelAtPeriodEnd: boolean;
  canceledAt: number | null;
  cancelReason: CancelReason | null;
  endedAt: number | null;
  pauseCollection: { behavior: PauseBehavior; resumesAt: number | null } | null;
  pendingUpdate: { items: SandboxItem[]; invoice: SandboxInvoice; expiresAt: number } | null;
  /** Invoice items that wait for the next invoice. */
  pendingLines: SandboxLineDraft[];
  invoices: SandboxInvoice[];
};

export type SandboxLineDraft = {
  price: SandboxPrice;
  quantity: number;
  amount: number;
  description: string;
  periodStart: number;
  periodEnd: number;
  itemId: string | null;
  proration: boolean;
  /** On a credit for unused time, the line that originally billed that time. */
  credits: { invoiceId: string; lineId: string } | null;
};

export type SandboxLine = SandboxLineDraft & {
  id: string;
  invoiceItemId: string | null;
  discountAmount: number;
};

export type InvoiceStatus = "draft" | "open" | "paid" | "void" | "uncollectible";
export type UncollectibleReason = "user_forgiven" | "max_payment_attempts" | "subscription_paused";
export type BillingReason = "subscription_create" | "subscription_cycle" | "subscription_update" | "manual";

export type SandboxInvoice = SandboxRow & {
  object: "invoice";
  customer: SandboxCustomer;
  customerEmail: string | null;
  subscription: SandboxSubscription | null;
  subscriptionMetadata: SandboxMetadata;
  metadata: SandboxMetadata;
  status: InvoiceStatus;
  reason: BillingReason;
  currency: string;
  number: string | null;
  lines: SandboxLine[];
  discount: SandboxDiscount | null;
  periodStart: number;
  subtotal: number;
  total: number;
  startingBalance: number;
  amountDue: number;
  attempts: number;
  nextAttemptAt: number | null;
  dueAt: number | null;
  finalizedAt: number | null;
  paidAt: number | null;
  voidedAt: number | null;
  uncollectibleAt: number | null;
  uncollectibleReason: UncollectibleReason | null;
  finalizationFailedAt: number | null;
  paidOutsideStripe: boolean;
  payment: SandboxInvoicePayment | null;
  /** The invoice that this one revises. */
  original: SandboxInvoice | null;
  latestRevision: SandboxInvoice | null;
  creditNotes: SandboxCreditNote[];
};

export type SandboxCreditNote = SandboxRow & {
  object: "credit_note";
  invoice: SandboxInvoice;
  number: string;
  amount: number;
  /** `amount_due` lowers an open invoice. The others return money for a paid one. */
  method: "amount_due" | "refund" | "balance" | "out_of_band";
  refund: SandboxRefund | null;
  balanceTransactionId: string | null;
  lineId: string;
  /** The units of an invoice line that are credited, or null for a plain amount. */
  units: { line: SandboxLine; quantity: number } | null;
  voidedAt: number | null;
};

export type SandboxInvoicePayment = SandboxRow & {
  object: "invoice_payment";
  invoice: SandboxInvoice;
  intent: SandboxPaymentIntent;
  status: "open" | "paid" | "canceled";
  closedAt: number | null;
};

export type SandboxPaymentIntent = SandboxRow & {
  object: "payment_intent";
  customer: SandboxCustomer | null;
  email: string | null;
  invoice: SandboxInvoice | null;
  amount: number;
  currency: string;
  status: "requires_payment_method" | "processing" | "succeeded" | "canceled";
  charge: SandboxCharge | null;
  description?: string;
  metadata?: SandboxMetadata;
};

export type SandboxCharge = SandboxRow & {
  object: "charge";
  intent: SandboxPaymentIntent;
  amount: number;
  method: "card" | "us_bank_account";
  status: "succeeded" | "pending" | "failed";
  disputed: boolean;
  refunds: SandboxRefund[];
};

export type SandboxRefund = SandboxRow & {
  object: "refund";
  charge: SandboxCharge;
  amount: number;
  status: "succeeded" | "failed";
};

export type DisputeStatus =
  | "warning_needs_response"
  | "warning_under_review"
  | "warning_closed"
  | "needs_response"
  | "under_review"
  | "appeal_needs_response"
  | "appeal_under_review"
  | "won"
  | "lost"
  | "prevented";

export type SandboxDispute = SandboxRow & {
  object: "dispute";
  charge: SandboxCharge;
  amount: number;
  reason: string;
  status: DisputeStatus;
  fundsWithdrawn: boolean;
};

export type SandboxPurchase = { price: SandboxPrice; quantity: number; offer?: SandboxTrialOffer };

export type SandboxCheckoutSession = SandboxRow & {
  object: "checkout.session";
  mode: "subscription" | "payment";
  status: "open" | "complete" | "expired";
  paymentStatus: "paid" | "unpaid" | "no_payment_required";
  customer: SandboxCustomer | null;
  email: string | null;
  clientReferenceId: string | null;
  metadata: SandboxMetadata;
  subscriptionMetadata: SandboxMetadata;
  currency: string;
  lines: (SandboxPurchase & { id: string; amount: number; discountAmount: number })[];
  coupon: SandboxCoupon | null;
  trialDays: number;
  withInvoice: boolean;
  createsCustomer: boolean;
  paymentMetadata: SandboxMetadata;
  url: string;
  successUrl: string;
  cancelUrl: string | null;
  expiresAt: number;
  subscription: SandboxSubscription | null;
  invoice: SandboxInvoice | null;
  intent: SandboxPaymentIntent | null;
};

export type SandboxPortalSession = {
  customer: SandboxCustomer;
  returnUrl: string | null;
  /** The plan change that the customer is asked to confirm. */
  change: {
    subscription: SandboxSubscription;
    price: SandboxPrice;
    quantity: number | undefined;
    doneUrl: string | null;
  } | null;
};

export type SandboxEndpoint = SandboxRow & {
  object: "webhook_endpoint";
  url: string;
  /** The types of thin events begin with `v1.`. */
  enabledEvents: string[];
  payload: "snapshot" | "thin";
  status: "enabled" | "disabled";
  secret: string;
  /** It is only listed. Events are rendered in the account's `eventVersion`. */
  apiVersion?: string;
};

export type SandboxEventRecord = SandboxRow & {
  object: "event";
  type: string;
  apiVersion: string;
  /** Stored as JSON text, which is immutable and uses far less memory than objects. */
  data: string;
  pendingEndpointIds: string[];
};

export type SandboxRecord =
  | SandboxProduct
  | SandboxPrice
  | SandboxTrialOffer
  | SandboxCoupon
  | SandboxDiscount
  | SandboxCustomer
  | SandboxSubscription
  | SandboxInvoice
  | SandboxInvoicePayment
  | SandboxCreditNote
  | SandboxPaymentIntent
  | SandboxCharge
  | SandboxRefund
  | SandboxDispute
  | SandboxCheckoutSession
  | SandboxEndpoint
  | SandboxEventRecord;

export type SandboxRecordKind = SandboxRecord["object"];
