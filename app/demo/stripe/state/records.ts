// What the sandbox remembers. Records point at each other directly, and their times are milliseconds that
// fall on whole seconds. `render/` turns them into Stripe's JSON.

export type Metadata = Record<string, string>;
export type Row = { id: string; created: number; sequence: number };

export type Product = Row & {
  object: "product";
  name: string;
  active: boolean;
  metadata: Metadata;
  defaultPrice?: string;
};

export type Interval = { unit: "day" | "week" | "month" | "year"; count: number };
export type Tier = { upTo: number | null; amount: number; flatAmount?: number };

export type Price = Row & {
  object: "price";
  product: Product;
  active: boolean;
  currency: string;
  amount: number;
  otherCurrencies: Record<string, number>;
  interval: Interval | null;
  metered: boolean;
  tiers: Tier[] | null;
  tiersMode: "graduated" | "volume";
  lookupKey: string | null;
  nickname: string | null;
  metadata: Metadata;
};

export type Coupon = Row & {
  object: "coupon";
  name: string | null;
  percentOff: number | null;
  amountOff: number | null;
  currency: string | null;
  duration: "once" | "forever" | "repeating";
  months: number | null;
  timesRedeemed: number;
};

export type Discount = Row & {
  object: "discount";
  coupon: Coupon;
  customer: Customer;
  subscriptionId: string | null;
  end: number | null;
};

export type Card = "works" | "fails" | "none";

export type Customer = Row & {
  object: "customer";
  email: string | null;
  name: string | null;
  metadata: Metadata;
  card: Card;
  deleted: boolean;
  currency: string | null;
  /** By currency. Negative is credit, as left by a downgrade. */
  balances: Record<string, number>;
  invoiceCount: number;
  subscriptions: Subscription[];
};

export type SubscriptionStatus =
  "incomplete" | "incomplete_expired" | "trialing" | "active" | "past_due" | "unpaid" | "paused" | "canceled";

export type Item = Row & {
  price: Price;
  quantity: number;
  anchor: number;
  periodStart: number;
  periodEnd: number;
  usage: number;
};

export type PauseBehavior = "void" | "keep_as_draft" | "mark_uncollectible";
export type TrialEndBehavior = "create_invoice" | "pause" | "cancel";
export type CancelReason = "cancellation_requested" | "payment_failed" | "payment_disputed";

export type Subscription = Row & {
  object: "subscription";
  customer: Customer;
  status: SubscriptionStatus;
  currency: string;
  items: Item[];
  metadata: Metadata;
  discount: Discount | null;
  trialEnd: number | null;
  withoutCard: TrialEndBehavior;
  cancelAt: number | null;
  cancelAtPeriodEnd: boolean;
  canceledAt: number | null;
  cancelReason: CancelReason | null;
  endedAt: number | null;
  pauseCollection: { behavior: PauseBehavior; resumesAt: number | null } | null;
  pendingUpdate: { items: Item[]; invoice: Invoice; expiresAt: number } | null;
  invoices: Invoice[];
};

export type LineDraft = {
  price: Price;
  quantity: number;
  amount: number;
  description: string;
  periodStart: number;
  periodEnd: number;
  itemId: string | null;
  proration: boolean;
  /** For unused time: the line that had billed it. */
  credits: { invoiceId: string; lineId: string } | null;
};

export type Line = LineDraft & { id: string; invoiceItemId: string | null; discountAmount: number };

export type InvoiceStatus = "draft" | "open" | "paid" | "void" | "uncollectible";
export type BillingReason = "subscription_create" | "subscription_cycle" | "subscription_update" | "manual";

export type Invoice = Row & {
  object: "invoice";
  customer: Customer;
  customerEmail: string | null;
  subscription: Subscription | null;
  subscriptionMetadata: Metadata;
  metadata: Metadata;
  status: InvoiceStatus;
  reason: BillingReason;
  currency: string;
  number: string | null;
  lines: Line[];
  discount: Discount | null;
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
  paidOutsideStripe: boolean;
  payment: InvoicePayment | null;
};

export type InvoicePayment = Row & {
  object: "invoice_payment";
  invoice: Invoice;
  intent: PaymentIntent;
  status: "open" | "paid" | "canceled";
  closedAt: number | null;
};

export type PaymentIntent = Row & {
  object: "payment_intent";
  customer: Customer | null;
  email: string | null;
  invoice: Invoice | null;
  amount: number;
  currency: string;
  status: "requires_payment_method" | "processing" | "succeeded" | "canceled";
  charge: Charge | null;
  metadata?: Metadata;
};

export type Charge = Row & {
  object: "charge";
  intent: PaymentIntent;
  method: "card" | "us_bank_account";
  status: "succeeded" | "pending" | "failed";
  disputed: boolean;
  refunds: Refund[];
};

export type Refund = Row & {
  object: "refund";
  charge: Charge;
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

export type Dispute = Row & {
  object: "dispute";
  charge: Charge;
  amount: number;
  reason: string;
  status: DisputeStatus;
  fundsWithdrawn: boolean;
};

export type Purchase = { price: Price; quantity: number };

export type CheckoutSession = Row & {
  object: "checkout.session";
  mode: "subscription" | "payment";
  status: "open" | "complete" | "expired";
  paymentStatus: "paid" | "unpaid" | "no_payment_required";
  customer: Customer | null;
  email: string | null;
  clientReferenceId: string | null;
  metadata: Metadata;
  subscriptionMetadata: Metadata;
  currency: string;
  lines: (Purchase & { id: string; amount: number; discountAmount: number })[];
  coupon: Coupon | null;
  trialDays: number;
  withInvoice: boolean;
  createsCustomer: boolean;
  paymentMetadata: Metadata;
  url: string;
  successUrl: string;
  cancelUrl: string | null;
  expiresAt: number;
  subscription: Subscription | null;
  invoice: Invoice | null;
  intent: PaymentIntent | null;
};

export type PortalSession = {
  customer: Customer;
  returnUrl: string | null;
  /** The change of plan that it asks the customer to confirm. */
  change: {
    subscription: Subscription;
    price: Price;
    quantity: number | undefined;
    doneUrl: string | null;
  } | null;
};

export type Endpoint = Row & {
  object: "webhook_endpoint";
  url: string;
  enabledEvents: string[];
  status: "enabled" | "disabled";
  secret: string;
};

export type EventRecord = Row & {
  object: "event";
  type: string;
  apiVersion: string;
  /** Kept as text: a snapshot that nothing can alter, at a fraction of the memory. */
  data: string;
  pendingEndpointIds: string[];
};

export type AnyRecord =
  | Product
  | Price
  | Coupon
  | Discount
  | Customer
  | Subscription
  | Invoice
  | InvoicePayment
  | PaymentIntent
  | Charge
  | Refund
  | Dispute
  | CheckoutSession
  | Endpoint
  | EventRecord;

export type Kind = AnyRecord["object"];
