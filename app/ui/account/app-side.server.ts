import { momentOf } from "~/accounts/settle";
import { appHas } from "~/model/app-comparison";
import { purchasesIn } from "~/model/purchases";
import type { Services } from "~/services";
import { comparisonsOf } from "~/reconcile/watched-app/comparisons";

export type AppSide = Awaited<ReturnType<typeof appSide>>;

/** What the user's own app said about an account when it was last read. Null if no app is watched. */
export async function appSide(services: Services, account: string) {
  if (!services.config.app.watch) return null;
  const moment = await momentOf(services.db.read, services);
  const [comparison] = await comparisonsOf(services.db.read, [account], moment);
  if (!comparison?.row) return { row: null, payingByEmail: [] };

  const { row, expected, matchedByEmail, billing, inDoubt } = comparison;
  const { value, plan, email, customer, read_at: readAt } = row;
  // While PaidUp itself is behind Stripe, agreeing with it would prove nothing.
  const agrees = inDoubt ? null : appHas(row, expected, moment.catalog);
  const paying = billing.subscriptions.filter(({ id }) =>
    expected.sources.some((source) => source.id === id),
  );
  return {
    row: { value, plan, email, customer, readAt, agrees },
    /** Payers that explain the row, but give the entitlement nothing until they are linked. */
    payingByEmail: matchedByEmail.filter(
      (payer) =>
        paying.some(({ customer }) => customer === payer) ||
        purchasesIn(billing).some((purchase) => purchase.payer === payer),
    ),
  };
}
