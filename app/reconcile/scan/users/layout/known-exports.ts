// What the headings and values alone do not show about the exports of common products.
import type { ColumnUse } from "~/platform/config/scan";
import { normalizeHeading } from "~/reconcile/watched-app/columns";

type KnownExport = {
  /** The file must have all of these. */
  headings: string[];
  uses?: Record<string, ColumnUse>;
  /** The app goes by the status, and leaves the last plan in the row. */
  statusDecides?: true;
  /** Why the file cannot show what the app gives. */
  doubt?: string;
};

const FROM_STRIPE = "from Stripe's own export, which does not say what your app gives";

const KNOWN_EXPORTS: KnownExport[] = [
  // better-auth goes by the status alone, so a period that has passed locks nobody out.
  {
    headings: ["referenceId", "plan", "status"],
    uses: { periodEnd: "ignore", seats: "quantity" },
    statusDecides: true,
  },
  // Laravel Cashier ends access at `ends_at`, which is empty while a subscription renews.
  { headings: ["stripe_status", "ends_at"], uses: { ends_at: "period_end" }, statusDecides: true },
  // Open SaaS.
  { headings: ["subscriptionStatus", "paymentProcessorUserId"], statusDecides: true },
  { headings: ["subscriptionStatus", "datePaid"], statusDecides: true },
  // Stripe's exports of subscriptions and of customers.
  {
    headings: ["Customer ID", "Plan", "Status", "Created (UTC)", "Interval"],
    statusDecides: true,
    doubt: FROM_STRIPE,
  },
  { headings: ["id", "Created (UTC)", "Delinquent", "Plan"], statusDecides: true, doubt: FROM_STRIPE },
];

export function findKnownExport(headings: string[]): KnownExport | undefined {
  const plain = headings.map(normalizeHeading);
  return KNOWN_EXPORTS.find((known) =>
    known.headings.every((name) => plain.includes(normalizeHeading(name))),
  );
}
