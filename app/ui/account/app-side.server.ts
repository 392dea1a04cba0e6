import { rowMatchesPlan } from "~/model/app-comparison";
import { purchasesIn } from "~/model/purchases";
import type { AccountSnapshot } from "~/reconcile/diagnose/snapshot";

export type AppRowView = ReturnType<typeof toAppRowView>;

/** Returns the account's row in the user's app as it was last read, or null if no app is watched. */
export function toAppRowView({ app, catalog, comparison }: AccountSnapshot) {
  if (!app) return null;
  if (!comparison.row) return { row: null, payingByEmail: [] };

  const { row, expected, matchedByEmail, billing, hasDrift } = comparison;
  const { value, plan, email, customer, read_at: readAt } = row;
  // While PaidUp itself differs from Stripe, agreement between the app and PaidUp proves nothing.
  const agrees = hasDrift ? null : rowMatchesPlan(row, expected, catalog);
  const paying = billing.subscriptions.filter(({ id }) =>
    expected.sources.some((source) => source.id === id),
  );
  return {
    row: { value, plan, email, customer, readAt, agrees },
    /** Payers matched only by email. They explain the app's row, but grant nothing until linked. */
    payingByEmail: matchedByEmail.filter(
      (payer) =>
        paying.some(({ customer }) => customer === payer) ||
        purchasesIn(billing).some((purchase) => purchase.payer === payer),
    ),
  };
}
